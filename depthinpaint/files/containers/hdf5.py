"""HDF5, and MATLAB 7.3, which is HDF5 with its axes reversed. Both need the optional h5py.

A result is a copy of its file with one array changed, so all else is kept as it was.
"""

import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...errors import InputError
from ..stored import ReadRequest, Stored, check_array, check_size
from ..streaming import Stack
from .choosing import Choice, choose
from .hdf5_datasets import check_is_here, datasets_in, is_here, is_numbers, item_at, library

MATLAB = b"MATLAB 7.3"
# In bytes. A smaller file is held in memory, so that it can be written back once it is gone.
LARGEST_HELD = 1 << 25
# In pixels. A chunk is decoded whole, and may be this large under any limit.
LARGE_CHUNK = 1 << 24


class Original(NamedTuple):
    """The file that an array was read from."""

    path: str
    size_and_time: tuple[int, int]
    content: bytes | None
    is_matlab: bool

    @classmethod
    def of(cls, stream: BinaryIO, path: Path, holds_content: bool) -> "Original":
        """Describe an open file. With `holds_content`, a small one is kept in memory."""
        status = os.fstat(stream.fileno())
        stream.seek(0)
        is_held = holds_content and status.st_size <= LARGEST_HELD
        start = stream.read(-1 if is_held else len(MATLAB))
        stamp = status.st_size, status.st_mtime_ns
        return cls(
            os.path.abspath(path), stamp, start if is_held else None, start.startswith(MATLAB)
        )

    def copy_to(self, stream: BinaryIO) -> None:
        """Write the file's bytes. Raises InputError if it has changed since it was read."""
        if self.content is not None:
            stream.write(self.content)
            return
        status = os.stat(self.path) if os.path.isfile(self.path) else None
        if not status or (status.st_size, status.st_mtime_ns) != self.size_and_time:
            raise InputError(f"{self.path} has changed since it was read; read it again")
        with open(self.path, "rb") as source:
            shutil.copyfileobj(source, stream, 1 << 22)


class Described(NamedTuple):
    """The chosen array. `shape` and `chunks` are in the order of its owner's axes."""

    original: Original
    choice: Choice
    names: list[str]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    itemsize: int

    def stored(self, dataset: Any, index: tuple[slice, ...] = ()) -> Stored:
        """Read the dataset, or the part of it at this index."""
        array = dataset[index]
        if self.original.is_matlab:
            array = array.T
        return self.choice.stored(array, self.names, {"original": self.original})


@contextmanager
def opened(
    stream: BinaryIO, request: ReadRequest, holds_content: bool = False
) -> Iterator[tuple[Described, Any]]:
    """Open the file, and give the description of the chosen array and its dataset."""
    original = Original.of(stream, request.path, holds_content)
    order = -1 if original.is_matlab else 1
    with library().File(stream, "r") as file:
        items = datasets_in(file, original.is_matlab)
        named = {} if request.key is None else {request.key: item_at(file, request.key)}
        arrays = {name: item for name, item in (items | named).items() if is_numbers(item)}
        here = {name: item for name, item in arrays.items() if is_here(item) or name in named}
        shapes = {name: item.shape[::order] for name, item in (here or arrays).items()}
        choice = choose(shapes, request, usually_last=original.is_matlab)
        [name] = choice.names
        dataset = arrays[name]
        check_is_here(name, dataset)
        check_size((math.prod(dataset.chunks or ()),), max(request.max_pixels, LARGE_CHUNK))
        chunks = (dataset.chunks or (1,) * dataset.ndim)[::order]
        others = [other for other, item in items.items() if item != dataset]
        yield (
            Described(original, choice, others, shapes[name], chunks, dataset.dtype.itemsize),
            dataset,
        )


def read(stream: BinaryIO, request: ReadRequest) -> Stored:
    """Read the chosen dataset whole."""
    with opened(stream, request, request.role == "map") as (found, dataset):
        check_array(found.shape, found.choice.layout, request.max_pixels)
        return found.stored(dataset)


def find_stack(request: ReadRequest, length: int | None) -> Stack | None:
    """Return the frames of the chosen dataset, or None if it is a single map."""
    from .hdf5_stacks import Hdf5Stack

    with request.path.open("rb") as stream, opened(stream, request) as (found, _):
        return Hdf5Stack.of(found, request, length)


@contextmanager
def changed_copy(stream: BinaryIO, original: Original) -> Iterator[Any]:
    """Copy the original to the stream's file, and give that as an open HDF5 file."""
    original.copy_to(stream)
    stream.flush()
    # A forked worker would keep a lock, and no one else knows this file's name.
    with library().File(stream.name, "r+", locking=False) as file:
        yield file


def dataset_for(file: Any, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    """Return the dataset of this name, made anew if it cannot take such values."""
    old = item_at(file, name)
    is_alike = old.shape == shape and old.dtype.newbyteorder("=") == dtype
    # A filter that scales the values would round the new ones.
    if is_alike and old.scaleoffset is None:
        return old
    return _replaced(file, old, shape, dtype)


def _replaced(file: Any, old: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    attributes, path = dict(old.attrs), old.name
    if "MATLAB_class" in attributes:
        kind = {"float32": "single", "float64": "double"}.get(dtype.name, dtype.name)
        attributes["MATLAB_class"] = np.bytes_(kind)
    storage = {name: getattr(old, name) for name in ("compression", "compression_opts", "shuffle")}
    chunks = old.chunks and tuple(map(min, old.chunks, shape)) if old.ndim == len(shape) else None
    del file[path]
    new = file.create_dataset(path, shape, dtype, chunks=chunks, track_times=False, **storage)
    new.attrs.update(attributes)
    return new


def write(stream: BinaryIO, stored: Stored) -> None:
    """Write a copy of the original with its dataset changed, or else a new file of one dataset."""
    array, original = stored.array, stored.details.get("original")
    if original is None:
        with library().File(stream.name, "w", locking=False) as file:
            file.create_dataset("depth", data=array, compression="gzip", track_times=False)
        return
    if original.is_matlab:
        array = array.T
    with changed_copy(stream, original) as file:
        dataset_for(file, stored.details["name"], array.shape, array.dtype)[...] = array
