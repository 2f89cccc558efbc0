"""The table of file formats. It imports no NumPy, so that --help starts fast."""

import os
import re
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

SIGNATURE_BYTES = 32
# After the stem of a headerless file, as RealSense's viewer names it.
METADATA_ENDING = "_metadata.csv"

_INTEGERS = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64")
_ANY_NUMBER = (*_INTEGERS, "float16", "float32", "float64")
_ASCII_GRID = rb"(?i)(?:\xef\xbb\xbf)?\s*(?:ncols|nrows|[xy]llc\w+|cellsize)\s+[-\d]"
_NO_HALF = (*_INTEGERS, "float32", "float64")


class Format(NamedTuple):
    """`module` has read(stream, request) and, if `types`, write(stream, stored)."""

    name: str
    folder: str
    suffixes: tuple[str, ...]
    signature: bytes | None
    # What it can be written with, the widest last.
    types: tuple[str, ...]
    holds_stacks: bool = False
    # Folders hold many such files that are no maps, so a run takes them only when asked to.
    on_request: bool = False
    # Whether it can be written only as a changed copy of a file that was read.
    needs_original: bool = False

    @property
    def module(self) -> ModuleType:
        return import_module(f"{__package__}.{self.folder}.{self.name}")


FORMATS = {
    entry.name: entry
    for entry in (
        Format("png", "images", (".png",), rb"(?:.{12})?\x89PNG", ("uint8", "uint16")),
        Format("pfm", "images", (".pfm",), rb"P[fF]\s", ("float32",)),
        Format("pgm", "images", (".pgm", ".ppm", ".pnm"), rb"P[2356]\s", ("uint8", "uint16")),
        Format("tiff", "images", (".tiff", ".tif"), rb"II[*+]\0|MM\0[*+]", _ANY_NUMBER, True),
        Format("bmp", "images", (".bmp",), rb"BM.{13}\0", ("uint8",)),
        Format("npy", "dumps", (".npy",), rb"\x93NUMPY", _ANY_NUMBER, True),
        Format("npz", "containers", (".npz",), rb"PK\x03\x04", _ANY_NUMBER, True),
        Format("exr", "containers", (".exr",), rb"v/1\x01", ("float16", "uint32", "float32")),
        Format("jpeg", "images", (".jpg", ".jpeg"), rb"\xff\xd8\xff", ()),
        Format("mat", "containers", (".mat",), rb"MATLAB [57]\.", _NO_HALF, True, on_request=True),
        Format(
            "hdf5",
            "containers",
            (".hdf5", ".h5", ".hdf"),
            rb"\x89HDF\r\n",
            _ANY_NUMBER,
            True,
            on_request=True,
        ),
        Format(
            "pcd",
            "dumps",
            (".pcd",),
            rb"# ?\.?PCD|VERSION [.0]+[5-7]",
            _NO_HALF,
            on_request=True,
            needs_original=True,
        ),
        Format("asc", "grids", (".asc",), _ASCII_GRID, ("int32", "float32"), on_request=True),
        Format("colmap", "dumps", (".bin",), rb"\d+&\d+&\d+&", ("float32",), on_request=True),
        Format("csv", "grids", (".csv", ".tsv", ".txt"), None, _ANY_NUMBER, on_request=True),
        Format("raw", "dumps", (".raw",), None, _ANY_NUMBER, on_request=True),
    )
}
WRITABLE = tuple(
    name for name, entry in FORMATS.items() if entry.types and not entry.needs_original
)
_BY_SUFFIX = {suffix: entry for entry in FORMATS.values() for suffix in entry.suffixes}


def format_by_name(path: Path | str) -> Format | None:
    return _BY_SUFFIX.get(os.path.splitext(path)[1].lower())


def format_by_signature(start: bytes) -> Format | None:
    signed = (
        f for f in FORMATS.values() if f.signature and re.match(f.signature, start, re.DOTALL)
    )
    return next(signed, None)


def format_by_content(path: Path | str) -> Format | None:
    """None also for a file that cannot be opened: reading it will say why."""
    try:
        with open(path, "rb") as stream:
            return format_by_signature(stream.read(SIGNATURE_BYTES))
    except OSError:
        return None


def is_plain_image(path: Path | str) -> bool:
    """Whether its ending is one that a run takes unasked."""
    kind = format_by_name(path)
    return bool(kind and not kind.on_request)
