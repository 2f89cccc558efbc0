"""The quick ways in and out of PNG, for pixels of whole bytes without interlacing."""

import struct
from typing import BinaryIO

import imagecodecs
import numpy as np
import png

from ..._kernels import png_rows
from ...arrays import Array, row_blocks

# Level 4 takes twice as long, for files a twentieth smaller.
COMPRESSION = 1
# In bytes. Some readers refuse much longer chunks.
LONGEST_CHUNK = 1 << 20
UP_FILTER = 2
LAST_FILTER = 4
COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}


def decode_grey(data: bytes, height: int, width: int, size: int) -> Array | None:
    """`size` is that of a pixel. None unless the data is exactly what the header calls for."""
    rows = np.empty((height, 1 + width * size), np.uint8)
    try:
        inflated = imagecodecs.deflate_decode(data, out=rows.reshape(-1))
    except imagecodecs.DeflateError:
        return None
    if len(inflated) != rows.size or rows[:, 0].max() > LAST_FILTER:
        return None
    png_rows.unfilter(rows, np.zeros(rows.shape[1], np.uint8), size == 2)
    return rows[:, 1:].view(f">u{size}").astype(f"=u{size}")


def encode(stream: BinaryIO, pixels: Array) -> None:
    """Each row less the one above, through libdeflate: several times as fast as Pillow."""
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
    data = imagecodecs.deflate_encode(rows, level=COMPRESSION)
    pieces = [(b"IDAT", data[at : at + LONGEST_CHUNK]) for at in range(0, len(data), LONGEST_CHUNK)]
    png.write_chunks(stream, [(b"IHDR", header), *pieces, (b"IEND", b"")])
