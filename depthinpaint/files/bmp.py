"""Windows bitmaps."""

from typing import BinaryIO

from . import pillow
from .stored import Stored


def read(stream: BinaryIO, max_pixels: int) -> Stored:
    return pillow.read_8_bit(stream, max_pixels, "BMP")


def write(stream: BinaryIO, stored: Stored) -> None:
    stream.write(pillow.encode(stored.pixels, ".bmp"))
