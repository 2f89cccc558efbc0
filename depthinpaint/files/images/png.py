"""PNG of every bit depth and colour type. No one library is both exact and fast on them all."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import png

from ...arrays import Array
from ...arrays.channels import split_alpha
from ...errors import InputError
from ..stored import Request, Stored, check_size
from . import png_pixels

LONGEST_FOR_LIBPNG = 1_000_000
# With what to call each when another format cannot hold it.
CARRIED_CHUNKS = {
    **dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "text"),
    **dict.fromkeys((b"pCAL", b"sCAL"), "scale"),
    **dict.fromkeys((b"pHYs", b"gAMA", b"cHRM", b"sRGB", b"iCCP"), ""),
    b"eXIf": "EXIF data", b"sBIT": "count of significant bits", b"oFFs": "position",
}  # fmt: skip
# These hold only for one bit depth and colour type.
BOUND_CHUNKS = (b"sBIT", b"iCCP", b"pCAL")
_BITS_AND_COLOURS = slice(24, 26)
_HEADER_END = 33


def read(stream: BinaryIO, request: Request) -> Stored:
    header = png.Reader(file=stream)
    header.preamble()
    check_size((header.height, header.width), request.max_pixels)
    stream.seek(0)
    content = stream.read()
    # This also verifies every checksum, which Pillow does not.
    chunks = list(png.Reader(bytes=content).chunks())
    names = [name for name, _ in chunks]
    if names.count(b"IHDR") != 1:
        raise ValueError("it has more than one header")
    if b"fdAT" in names:
        raise InputError("is an animated PNG; save each frame as its own file")
    carried = [chunk for chunk in chunks if chunk[0] in CARRIED_CHUNKS]
    stored = _decode(content, header, chunks)
    details = {**stored.details, "chunks": carried, "kind": content[_BITS_AND_COLOURS]}
    extras = dict.fromkeys(filter(None, (CARRIED_CHUNKS[name] for name, _ in carried)))
    return replace(stored, details=details, extras=" and ".join(extras))


def _decode(content: bytes, header: png.Reader, chunks: list[tuple[bytes, bytes]]) -> Stored:
    count = header.height * header.width
    if header.colormap:
        from . import pillow

        return pillow.without_palette_colours(pillow.decode(content, count, "RGBA"))

    # Pillow stretches narrow counts to 0..255, and keeps only the high bytes of wide channels.
    wide_channels = header.bitdepth == 16 and header.planes > 1
    is_unusual = header.interlace or max(header.width, header.height) > LONGEST_FOR_LIBPNG
    if header.bitdepth < 8 or (wide_channels and is_unusual):
        rows = list(png.Reader(bytes=content).read()[2])
        shape = (header.height, header.width, header.planes)[: 2 + wide_channels]
        pixels = np.array(rows, np.uint16 if wide_channels else np.uint8).reshape(shape)
    elif is_unusual:
        from . import pillow

        pixels = pillow.decode(content, count).astype(f"uint{header.bitdepth}", copy=False)
    else:
        pixels = _decode_whole_bytes(header, chunks)
    details = {"bits": header.bitdepth, "key": header.transparent}
    if header.transparent is not None:
        pixels = _with_alpha_from_key(np.atleast_3d(pixels), header.transparent)
    return Stored(pixels, pixels.ndim > 2, details=details)


def _decode_whole_bytes(header: png.Reader, chunks: list[tuple[bytes, bytes]]) -> Array:
    if header.planes == 1:
        data = b"".join(content for name, content in chunks if name == b"IDAT")
        grey = png_pixels.decode_grey(data, header.height, header.width, header.bitdepth // 8)
        if grey is not None:
            return grey
    # Without the other chunks, libpng has none to apply or to complain of.
    bare = io.BytesIO()
    png.write_chunks(bare, (chunk for chunk in chunks if chunk[0] in (b"IHDR", b"IDAT", b"IEND")))
    return imagecodecs.png_decode(bare.getbuffer())


def _with_alpha_from_key(colours: Array, key: tuple[int, ...]) -> Array:
    opaque = (colours != np.array(key)).any(axis=-1)
    return np.dstack([colours, opaque.astype(colours.dtype) * np.iinfo(colours.dtype).max])


def rescaled(details: Mapping[str, Any], factor: float | None) -> Mapping[str, Any]:
    return {**details, "kind": None}


def write(stream: BinaryIO, stored: Stored) -> None:
    encoded = io.BytesIO()
    _encode(encoded, stored)
    content = encoded.getbuffer()
    stream.write(content[:_HEADER_END])
    for name, data in stored.details.get("chunks", ()):
        if name not in BOUND_CHUNKS or content[_BITS_AND_COLOURS] == stored.details["kind"]:
            png.write_chunk(stream, name, data)
    stream.write(content[_HEADER_END:])


def _encode(stream: BinaryIO, stored: Stored) -> None:
    pixels = stored.pixels
    bits = stored.details.get("bits", 8) if pixels.itemsize == 1 else 16
    key = stored.details.get("key") if stored.has_channels else None
    if key is not None:
        # A transparent colour is declared again only while some pixel still has to be one.
        colours, alpha = split_alpha(pixels)
        assert alpha is not None
        key = None if alpha.all() else key
        pixels = colours[..., 0] if colours.shape[-1] == 1 else colours
    if key is not None or (bits < 8 and pixels.max() < 1 << bits):
        height, width = pixels.shape[:2]
        writer = png.Writer(
            width, height, greyscale=pixels.ndim == 2, bitdepth=bits, transparent=key
        )
        writer.write(stream, pixels.reshape(height, -1).tolist())
    else:
        png_pixels.encode(stream, pixels)
