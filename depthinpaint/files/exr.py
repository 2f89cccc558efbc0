"""OpenEXR, through the optional package of that name."""

import contextlib
import io
import os
import re
import threading
from collections.abc import Iterator
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError, needs_extra
from .stored import Request, Stored, check_size

DEPTH_CHANNELS = (r"(.*\.)?z", r".*(depth|disp).*", r"y")
_STREAMS_LOCK = threading.Lock()


def _library() -> ModuleType:
    try:
        import OpenEXR
    except ImportError as error:
        raise InputError(needs_extra("an OpenEXR file", "exr", "OpenEXR")) from error
    return OpenEXR


@contextlib.contextmanager
def _hushed() -> Iterator[None]:
    """The C library prints its own account of a damaged file, to both standard streams."""
    with _STREAMS_LOCK, open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
        try:
            for descriptor in saved:
                os.dup2(nowhere.fileno(), descriptor)
            yield
        finally:
            for descriptor, original in saved.items():
                os.dup2(original, descriptor)
                os.close(original)


def read(stream: BinaryIO, request: Request) -> Stored:
    library = _library()
    with _hushed():
        outline = library.File(stream, header_only=True)
        if len(outline.parts) != 1:
            raise InputError("has several parts; save the depth as a single-part file")
        header = outline.header()
        if header["type"] not in (library.scanlineimage, library.tiledimage):
            raise InputError("holds deep samples; save the depth as a flat image")
        (left, top), (right, bottom) = (corner.tolist() for corner in header["dataWindow"])
        size = (bottom - top + 1, right - left + 1)
        check_size(size, request.max_pixels)
        # All channels are decoded; up to four are one picture.
        check_size((-(-len(header["channels"]) // 4), *size), request.max_pixels)
        stream.seek(0)
        file = library.File(io.BytesIO(stream.read()), separate_channels=True)
        if not file.parts:
            raise ValueError("its pixels cannot be decoded")
        layers = {name: channel.pixels for name, channel in file.channels().items()}
    if any(layer.shape != size for layer in layers.values()):
        raise InputError("has subsampled channels; save the depth at full size")
    names = _depth_channels(list(layers))
    others = {name: layer for name, layer in layers.items() if name not in names}
    header = {key: value for key, value in file.header().items() if key != "channels"}
    return Stored(
        np.dstack([layers[name] for name in names]),
        has_channels=True,
        details={"names": names, "others": others, "header": header},
        extras=f"channels {', '.join(others)}" if others else "",
    )


def _depth_channels(names: list[str]) -> list[str]:
    for pattern in DEPTH_CHANNELS:
        found = [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]
        if len(found) in (1, 3):
            return found
    if {"R", "G", "B"} <= set(names):
        return [name for name in "RGBA" if name in names]
    if len(names) == 1:
        return names
    raise InputError(f"none of its channels {', '.join(names)} is clearly depth; name that one Z")


def write(stream: BinaryIO, stored: Stored) -> None:
    library = _library()
    header: dict[str, Any] = {**stored.details.get("header", {})}
    # The input's own compression may be lossy, and its tiles may be those of a pyramid.
    header |= {"compression": library.ZIP_COMPRESSION, "type": library.scanlineimage}
    for key in ("tiles", "chunkCount", "lineOrder"):
        header.pop(key, None)
    pixels = np.atleast_3d(stored.pixels)
    layers = dict(stored.details.get("others", {}))
    for index, name in enumerate(stored.details.get("names", ["Y"])):
        # The library scrambles an array that is not contiguous.
        layers[name] = np.ascontiguousarray(pixels[..., min(index, pixels.shape[-1] - 1)])
    library.File(header, layers).write(stream)
