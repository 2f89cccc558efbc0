"""A stack in an HDF5 or MATLAB 7.3 file that is too large to hold, and is written part by part."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Array, describe_size
from ...errors import InputError
from ...options import Decoding
from ...spelling import setting
from ..atomic import replacing
from ..formats import format_by_content
from ..stored import ReadRequest, check_size
from .hdf5 import Described, changed_copy, opened

# In pixels: about fifty VGA frames. A larger stack is not held whole.
LARGEST_WHOLE = 1 << 24
# Times the limit on one frame's pixels: the limit on all of them,
MOST_FRAMES_WORTH = 1000
# and beyond the limit on one, the most pixels for each byte. Deflate packs 1032 bytes into one.
MOST_PIXELS_A_BYTE = 2000
# In bytes. Frames wait until they make up whole chunks, which are then compressed only once.
MOST_WAITING = 1 << 27


class LargeStack(NamedTuple):
    """`axis` is that of the array along which it is cut into parts."""

    found: Described
    axis: int

    @property
    def length(self) -> int:
        return self.found.shape[self.axis]

    @property
    def maps(self) -> tuple[int, ...]:
        """Its shape as (..., H, W)."""
        return self.found.layout.maps_in(self.found.shape)

    @property
    def frame_bytes(self) -> int:
        return math.prod(self.found.shape) // self.length * self.found.itemsize

    def check_size(self, max_pixels: int) -> None:
        pixels, size = math.prod(self.maps), self.found.original.size_and_time[0]
        check_size(self.maps[-2:], max_pixels)
        limit = min(MOST_FRAMES_WORTH * max_pixels, max_pixels + MOST_PIXELS_A_BYTE * size)
        if pixels > limit:
            raise InputError(
                f"claims to be {describe_size(self.maps)} ({pixels:,} pixels) in {size:,} bytes, "
                f"over the limit of {limit:,} for such a stack; if that is right, raise the limit "
                f"with {setting('max_pixels')}"
            )


def large_stack(path: Path, decoding: Decoding) -> LargeStack | None:
    """None for any other file, and for one that cannot be read: reading it will say why."""
    kind = format_by_content(path) if path.is_file() else None
    if kind and kind.name not in ("hdf5", "mat"):
        return None
    try:
        with (
            path.open("rb") as stream,
            opened(stream, ReadRequest(path=path, **vars(decoding))) as both,
        ):
            found = both[0]
    except Exception:
        return None
    axes = [axis for axis in found.layout.axes(len(found.shape))[:-2] if found.shape[axis] > 1]
    pixels = math.prod(found.layout.maps_in(found.shape))
    is_large = axes and pixels > min(LARGEST_WHOLE, decoding.max_pixels)
    return LargeStack(found, axes[0]) if is_large else None


@contextmanager
def writing_frames(
    path: Path, stack: LargeStack, first: Array
) -> Iterator[Callable[[Array], None]]:
    """Gives a function that takes each part in turn, as `first` is: with the file's own axes."""
    found, axis = stack
    shape = tuple(stack.length if n == axis else side for n, side in enumerate(first.shape))
    together = found.chunks[axis]
    if together * first.nbytes // first.shape[axis] > MOST_WAITING:
        together = max(MOST_WAITING * first.shape[axis] // first.nbytes, 1)
    if together <= first.shape[axis] and found.chunks[axis] == 1:
        together = first.shape[axis]
    waiting = np.empty(
        (*shape[:axis], together, *shape[axis + 1 :]),
        first.dtype,
        "F" if found.original.is_matlab else "C",
    )
    by_frame, done = np.moveaxis(waiting, axis, 0), 0

    with (
        replacing(path) as stream,
        changed_copy(stream, found.original, found.choice.names[0], shape, first.dtype) as dataset,
    ):

        def add(part: Array) -> None:
            nonlocal done
            for frame in np.moveaxis(part, axis, 0):
                by_frame[done % together], done = frame, done + 1
                if done % together == 0 or done == stack.length:
                    held = (done - 1) % together + 1
                    ready = np.moveaxis(by_frame[:held], 0, axis)
                    dataset[found.part(axis, done - held, done)] = (
                        ready.T if found.original.is_matlab else ready
                    )

        yield add
