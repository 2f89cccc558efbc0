"""Windows bitmaps."""

from typing import BinaryIO

from ..stored import ReadRequest, Stored
from . import pillow


def read(stream: BinaryIO, request: ReadRequest) -> Stored:
    return pillow.read_8_bit(stream, request.max_pixels, "BMP")


def write(stream: BinaryIO, stored: Stored) -> None:
    stream.write(pillow.encode(stored.pixels, ".bmp"))
