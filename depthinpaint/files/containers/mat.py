"""MATLAB files of versions 5 to 7. All arrays but the map are carried over byte for byte."""

import io
import math
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from scipy.io import savemat, whosmat

from ...arrays import Array
from ...errors import InputError
from ..stored import Request, Stored
from . import mat73
from .mat_arrays import CLASSES, choose_array

HEADER_BYTES = 128
# Where the header says how far in the data of the file's objects lie.
OBJECTS_AT = slice(116, 124)
# The type number of a compressed element.
COMPRESSED = 15
# In bytes: room for an array's flags, shape and name.
LONGEST_PREAMBLE = 1 << 12
# MATLAB may store an array in a narrower type than its own.
STORAGE_TYPES = {
    1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8", 12: "<i8",
    13: "<u8",
}  # fmt: skip
TITLE = b"MATLAB 5.0 MAT-file, written by depthinpaint"


def read(stream: BinaryIO, request: Request) -> Stored:
    header = stream.read(HEADER_BYTES)
    if header.startswith(b"MATLAB 7.3"):
        return mat73.read(stream, request)
    if header[124:] == b"\1\0MI":
        raise InputError("is a big-endian MAT file; load it in MATLAB or Octave and save it again")
    if header.startswith(TITLE) and not request.stack_axis:
        request = replace(request, stack_axis="last")
    with warnings.catch_warnings(action="error"):
        listing = whosmat(stream)
        choice = choose_array({n: s for n, s, kind in listing if kind in CLASSES}, request)
        parts = [(name, part) for (name, *_), part in zip(listing, _elements(stream), strict=True)]
        [own] = [part for name, part in parts if name == choice.name]
    [(shape, kind)] = [(shape, kind) for name, shape, kind in listing if name == choice.name]
    array = _values(own, math.prod(shape)).astype(CLASSES[kind]).reshape(shape, order="F")
    parts = [(name, b"" if name == choice.name else part) for name, part in parts]
    details = {
        "header": header, "parts": parts, "size": len(own), "compressed": own[0] == COMPRESSED,
    }  # fmt: skip
    return choice.stored(array, [name for name, _ in parts], details)


def _elements(stream: BinaryIO) -> Iterator[bytes]:
    """Each array is a tag of its type and size, then that many bytes."""
    end, _ = stream.seek(0, io.SEEK_END), stream.seek(HEADER_BYTES)
    while tag := stream.read(8):
        _, size = struct.unpack("<II", tag)
        if stream.tell() + size > end:
            raise ValueError("its last array is cut short")
        yield tag + stream.read(size)


def _values(element: bytes, count: int) -> Array:
    """SciPy's reader takes these tags on trust, and crashes the process on a damaged one."""
    if element[0] == COMPRESSED:
        inflater = zlib.decompressobj()
        element = inflater.decompress(memoryview(element)[8:], 8 * count + LONGEST_PREAMBLE)
        if not inflater.eof:
            raise ValueError("its array is not of the size that it claims")
    fields, start = [], 8
    # Its flags, shape, name and values.
    while start < len(element):
        kind, size = struct.unpack_from("<II", element, start)
        # Up to four bytes fit into the tag itself.
        kind, size, tag = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
        fields.append((kind, memoryview(element)[start + tag : start + tag + size]))
        start += -(-(tag + size) // 8) * 8
    if len(fields) != 4 or fields[3][0] not in STORAGE_TYPES:
        raise ValueError("its array is not one of real numbers")
    return np.frombuffer(fields[3][1], STORAGE_TYPES[fields[3][0]])


def write(stream: BinaryIO, stored: Stored) -> None:
    details = stored.details
    if "content" in details:
        mat73.write(stream, stored)
        return
    name = details.get("name", "depth")
    array = stored.array if details else replace(stored, batch_last=True).array
    new = _element(name, array, details.get("compressed", True))
    header = bytearray(details.get("header") or TITLE.ljust(124) + b"\0\1IM")
    parts = details.get("parts", [(name, b"")])
    if header[OBJECTS_AT].strip(b" \0"):
        [offset] = struct.unpack("<Q", header[OBJECTS_AT])
        header[OBJECTS_AT] = struct.pack("<Q", offset + len(new) - details["size"])
    stream.write(header)
    for other, part in parts:
        stream.write(new if other == name else part)


def _element(name: str, array: Array, compressed: bool) -> bytes | bytearray:
    """By way of the disk, since SciPy would hold several copies of the map in memory."""
    with tempfile.TemporaryFile() as plain:
        savemat(plain, {name: array})
        plain.seek(HEADER_BYTES)
        if not compressed:
            return plain.read()
        deflater, element = zlib.compressobj(), bytearray(8)
        while block := plain.read(1 << 20):
            element += deflater.compress(block)
    element += deflater.flush()
    struct.pack_into("<II", element, 0, COMPRESSED, len(element) - 8)
    return element
