"""JPEG is read only: writing it would change the known pixels."""

from typing import BinaryIO

from . import pillow
from .stored import Stored


def read(stream: BinaryIO, max_pixels: int) -> Stored:
    return pillow.read_8_bit(stream, max_pixels, "JPEG")
