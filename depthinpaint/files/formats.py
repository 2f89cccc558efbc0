"""The table of file formats. It imports no NumPy, so that --help starts fast."""

import re
from pathlib import Path
from typing import NamedTuple

SIGNATURE_BYTES = 16

_INTEGERS = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64")
_ANY_NUMBER = (*_INTEGERS, "float16", "float32", "float64")


class Format(NamedTuple):
    """The module `name` has read(stream, max_pixels) and, if `types`, write(stream, stored)."""

    name: str
    suffixes: tuple[str, ...]
    signature: bytes
    # What it can be written with, the widest last.
    types: tuple[str, ...]
    holds_stacks: bool = False


FORMATS = {
    entry.name: entry
    for entry in (
        Format("png", (".png",), rb"\x89PNG", ("uint8", "uint16")),
        Format("pfm", (".pfm",), rb"P[fF]\s", ("float32",)),
        Format("pgm", (".pgm", ".ppm", ".pnm"), rb"P[2356]\s", ("uint8", "uint16")),
        Format("tiff", (".tiff", ".tif"), rb"II[*+]\0|MM\0[*+]", _ANY_NUMBER, True),
        Format("bmp", (".bmp",), rb"BM.{13}\0", ("uint8",)),
        Format("npy", (".npy",), rb"\x93NUMPY", _ANY_NUMBER, True),
        Format("npz", (".npz",), rb"PK\x03\x04", _ANY_NUMBER, True),
        Format("exr", (".exr",), rb"v/1\x01", ("float16", "uint32", "float32")),
        Format("jpeg", (".jpg", ".jpeg"), rb"\xff\xd8\xff", ()),
    )
}
WRITABLE = tuple(name for name, entry in FORMATS.items() if entry.types)
_BY_SUFFIX = {suffix: entry for entry in FORMATS.values() for suffix in entry.suffixes}


def format_by_name(path: Path) -> Format | None:
    return _BY_SUFFIX.get(path.suffix.lower())


def format_by_signature(start: bytes) -> Format | None:
    return next((f for f in FORMATS.values() if re.match(f.signature, start, re.DOTALL)), None)


def format_by_content(path: Path) -> Format | None:
    """None also for a file that cannot be opened: reading it will say why."""
    try:
        with path.open("rb") as stream:
            return format_by_signature(stream.read(SIGNATURE_BYTES))
    except OSError:
        return None
