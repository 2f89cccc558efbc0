"""JPEG is read only: writing it would change the known pixels."""

from typing import BinaryIO

from ..stored import ReadRequest, Stored
from . import pillow


def read(stream: BinaryIO, request: ReadRequest) -> Stored:
    """Read the picture as it is stored, with its EXIF orientation beside it."""
    return pillow.read_8_bit(stream, request.max_pixels, "JPEG")
