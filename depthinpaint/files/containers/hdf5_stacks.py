"""A stack in an HDF5 or MATLAB 7.3 file, read and written a few frames at a time."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..atomic import replacing
from ..stored import ReadRequest, Stored
from ..streaming import FrameReader, Stack, frame_axis
from .hdf5 import Described, changed_copy
from .hdf5_datasets import item_at, library, load_filters
from .hdf5_writing import Hdf5Writer

# In bytes: the most of a dataset that is held, so that each chunk is compressed or decoded once.
MOST_HELD = 1 << 27
# A prime that is far above the count of chunks in the cache, as HDF5 advises.
CACHE_SLOTS = 100_003


@dataclass(frozen=True, kw_only=True, eq=False)
class Hdf5Stack(Stack):
    """`axis` is that of the array which counts the frames, in the order of its owner's axes.

    A single map has none.
    """

    found: Described
    axis: int | None

    @classmethod
    def of(cls, found: Described, request: ReadRequest, length: int | None) -> "Hdf5Stack":
        """Return the frames of an array, of which `length` are expected."""
        layout = found.choice.layout
        maps = list(layout.maps_in(found.shape))
        place = frame_axis(tuple(maps[:-2]), request.role, length)
        axis, count = None, 1
        if place is not None:
            axis, count = layout.axes(len(found.shape))[place], maps.pop(place)
        return cls(
            request=request,
            length=count,
            frame_shape=tuple(maps),
            frame_bytes=math.prod(found.shape) // max(count, 1) * found.itemsize,
            file_bytes=found.original.size_and_time[0],
            chunk_length=1 if axis is None else found.chunks[axis],
            found=found,
            axis=axis,
        )

    @contextmanager
    def opened(self) -> Iterator[FrameReader]:
        """Open the file with a cache for the chunks that one frame lies in."""
        # Chunks reach beyond the edges of a frame.
        cache = min(2 * self.chunk_length * self.frame_bytes, MOST_HELD)
        with (
            self.request.path.open("rb") as stream,
            library().File(stream, "r", rdcc_nbytes=cache, rdcc_nslots=CACHE_SLOTS) as file,
        ):
            dataset = item_at(file, self.found.choice.names[0])
            load_filters(dataset)
            yield lambda number: self.found.stored(dataset, self._index(number, number + 1))

    def _index(self, start: int, stop: int) -> tuple[slice, ...]:
        """The index of these frames into the dataset."""
        index = [slice(None)] * len(self.found.shape)
        if self.axis is not None:
            index[self.axis] = slice(start, stop)
        return tuple(reversed(index) if self.found.original.is_matlab else index)

    @classmethod
    def write_copy(cls, target: Path, results: Mapping[Any, Iterator[Stored]]) -> list[str]:
        """Copy the file once, and then write each stack's frames into it."""
        original = next(iter(results)).found.original
        with replacing(target) as stream, changed_copy(stream, original) as writer:
            for stack, frames in results.items():
                stack._write(writer, frames)
        return writer.warnings

    def _write(self, writer: Hdf5Writer, frames: Iterator[Stored]) -> None:
        is_matlab, name = self.found.original.is_matlab, self.found.choice.names[0]
        if self.axis is None:
            [only] = frames
            array = only.array.T if is_matlab else only.array
            writer.write(writer.dataset_for(name, array.shape, array.dtype), ..., array)
            return
        first = next(frames)
        shape = list(first.array.shape)
        shape[self.axis] = self.length
        whole = tuple(reversed(shape) if is_matlab else shape)
        dataset = writer.dataset_for(name, whole, first.array.dtype)
        together = max(min(self.chunk_length, MOST_HELD // first.array.nbytes), 1)
        shape[self.axis] = together
        waiting = np.empty(shape, first.array.dtype, "F" if is_matlab else "C")
        by_frame = np.moveaxis(waiting, self.axis, 0)
        for number, frame in enumerate(chain([first], frames)):
            held = number % together + 1
            by_frame[held - 1] = frame.array.squeeze(self.axis)
            if held == together or number + 1 == self.length:
                ready = np.moveaxis(by_frame[:held], 0, self.axis)
                index = self._index(number + 1 - held, number + 1)
                writer.write(dataset, index, ready.T if is_matlab else ready)
