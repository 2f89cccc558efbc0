"""Between a PNG's compressed rows and its pixels."""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

import imagecodecs
import numpy as np
import png
from isal import isal_zlib

from ..._kernels import png_rows
from ...arrays import Array, row_blocks

# Higher levels take longer, and save next to nothing on a depth map.
COMPRESSION = 1
# A zlib header, and that of a block of one byte that is stored as it is.
ONE_STORED_BYTE = bytes.fromhex("7801 00 0100 feff")
# In bytes. Some readers refuse much longer chunks.
LONGEST_CHUNK = 1 << 20
UP_FILTER = 2
LAST_FILTER = 4
# In bytes: the most after the last row that is still a writer's slip.
SPARE_BYTES = 1 << 20
# The first row and column of each pass of an interlaced file, and its steps down and across.
ADAM7 = (
    (0, 0, 8, 8),
    (0, 4, 8, 8),
    (4, 0, 8, 4),
    (0, 2, 4, 4),
    (2, 0, 4, 2),
    (0, 1, 2, 2),
    (1, 0, 2, 1),
)
COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}


def decode(data: bytes, header: png.Reader) -> Array:
    """The counts in the file, as H×W or H×W×channels. Libraries stretch or cut some of them."""
    height, width, channels, bits = header.height, header.width, header.planes, header.bitdepth
    pixels = np.empty((height, width, channels), np.uint16 if bits == 16 else np.uint8)
    passes = (
        [pixels[y::down, x::across] for y, x, down, across in ADAM7]
        if header.interlace
        else [pixels]
    )
    passes = [one for one in passes if one.size]
    lengths = [1 + (one[0].size * bits + 7) // 8 for one in passes]
    rest = _inflated(data, sum(len(one) * n for one, n in zip(passes, lengths, strict=True)))
    for one, length in zip(passes, lengths, strict=True):
        rows, rest = rest[: len(one) * length].reshape(-1, length), rest[len(one) * length :]
        if rows[:, 0].max() > LAST_FILTER:
            raise ValueError("a row has an unknown filter")
        png_rows.unfilter(rows, np.zeros(length, np.uint8), max(channels * bits // 8, 1))
        samples = rows[:, 1:].view(">u2") if bits == 16 else rows[:, 1:]
        if bits < 8:
            shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
            samples = (samples[..., None] >> shifts & (1 << bits) - 1).reshape(len(one), -1)
        for block in row_blocks(one.shape):
            # A copy is aligned, and NumPy then swaps its bytes several times as fast.
            one[block] = samples[block, : one[0].size].copy().reshape(one[block].shape)
    return pixels if channels > 1 else pixels[..., 0]


def _inflated(data: bytes, size: int) -> Array:
    try:
        inflated = imagecodecs.deflate_decode(data, out=np.empty(size, np.uint8))
    except imagecodecs.DeflateError:
        # Some writers add bytes after the last row, which libdeflate has no room for.
        inflater = zlib.decompressobj()
        inflated = np.frombuffer(inflater.decompress(data, size + SPARE_BYTES), np.uint8).copy()
        if not inflater.eof:
            raise ValueError("its pixel data is cut short, or too long") from None
    if len(inflated) < size:
        raise ValueError("it has fewer rows than its header says")
    return inflated


def encode(stream: BinaryIO, pixels: Array) -> None:
    """Write a plain PNG.

    Each row is stored less the one above, through ISA-L, which is several times as fast as Pillow.
    """
    height, width, channels = np.atleast_3d(pixels).shape
    rows = np.empty((height, 1 + pixels[0].nbytes), np.uint8)
    rows[:, 0] = UP_FILTER
    for block in row_blocks(rows.shape):
        first = max(block.start - 1, 0)
        big_endian = pixels[first : block.stop].astype(pixels.dtype.newbyteorder(">"), order="C")
        plain = big_endian.view(np.uint8).reshape(len(big_endian), -1)
        np.subtract(plain[1:], plain[:-1], out=rows[first + 1 : block.stop, 1:])
        if not block.start:
            rows[0, 1:] = plain[0]
    header = struct.pack(">IIBBxxx", width, height, 8 * pixels.itemsize, COLOUR_TYPES[channels])
    data = _deflated(rows.reshape(-1).data)
    pieces = [(b"IDAT", data[at : at + LONGEST_CHUNK]) for at in range(0, len(data), LONGEST_CHUNK)]
    png.write_chunks(stream, [(b"IHDR", header), *pieces, (b"IEND", b"")])


def _deflated(data: memoryview) -> bytes:
    # With no history, ISA-L hashes a stray address, and one map could give two different files.
    first = bytes(data[:1])
    deflater = isal_zlib.compressobj(COMPRESSION, wbits=-zlib.MAX_WBITS, zdict=first)
    checksum = struct.pack(">I", isal_zlib.adler32(data))
    return b"".join(
        [ONE_STORED_BYTE, first, deflater.compress(data[1:]), deflater.flush(), checksum]
    )


@contextmanager
def writing_rows(stream: BinaryIO, height: int, width: int) -> Iterator[Callable[[Array], None]]:
    """For an 8-bit grey picture that is too tall to hold. Gives a function that takes its rows."""
    deflater = zlib.compressobj(COMPRESSION)
    stream.write(png.signature)
    png.write_chunk(stream, b"IHDR", struct.pack(">IIBBxxx", width, height, 8, COLOUR_TYPES[1]))

    def add(rows: Array) -> None:
        png.write_chunk(stream, b"IDAT", deflater.compress(np.pad(rows, ((0, 0), (1, 0))).data))

    yield add
    png.write_chunk(stream, b"IDAT", deflater.flush())
    png.write_chunk(stream, b"IEND")
