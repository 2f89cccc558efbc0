"""NumPy arrays. Nothing is ever unpickled."""

from typing import IO, Any

import numpy as np

from ..arrays.channels import has_channel_axis
from ..errors import InputError
from .stored import Request, Stored, check_size


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first_version = np.lib.format.read_magic(stream) == (1, 0)
    parse = (
        np.lib.format.read_array_header_1_0
        if first_version
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = parse(stream)
    return shape, dtype


def read(stream: IO[bytes], request: Request) -> Stored:
    shape, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            "holds pickled Python objects, which are unsafe to load; save a plain array of numbers"
        )
    if dtype.kind not in "buif":
        raise InputError(f"holds {dtype} values; save a plain array of integers or floats")
    channels = has_channel_axis(shape)
    check_size(shape[:-1] if channels else shape, request.max_pixels)
    stream.seek(0)
    pixels = np.lib.format.read_array(stream, allow_pickle=False)
    return Stored(pixels, channels, details={"order": dtype.byteorder})


def write(stream: IO[bytes], stored: Stored) -> None:
    dtype = stored.pixels.dtype.newbyteorder(stored.details.get("order", "="))
    np.lib.format.write_array(stream, stored.pixels.astype(dtype, order="C"), allow_pickle=False)
