"""Files whose frames are read one at a time, and written back in order.

A format streams if its module has `find_stack(request, length)`, which returns a `Stack`.
"""

import math
import os
import threading
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..arrays import Array, describe_size
from ..errors import InputError
from ..spelling import setting
from .formats import Format
from .stored import ReadRequest, Stored, check_size

# Times the limit on one frame's pixels: the limit on all of them.
MOST_FRAMES_WORTH = 1000
# Beyond the limit on one frame, the most pixels for each byte. Deflate packs 1032 bytes into one.
MOST_PIXELS_A_BYTE = 2000
# Stacks that a thread keeps open: enough for a map and all its companions.
MOST_OPEN = 6
# In seconds: a frame and a half at 30 a second. A picture farther off in time shows another view.
FARTHEST_IN_TIME = 0.05

# Takes a frame's number.
FrameReader = Callable[[int], Stored]


@dataclass(frozen=True, kw_only=True, eq=False)
class Stack(ABC):
    """The frames of one array in a file. It holds no open file, so it can go to a worker."""

    request: ReadRequest
    length: int
    # That of one frame's maps, as (..., H, W).
    frame_shape: tuple[int, ...]
    frame_bytes: int
    file_bytes: int
    # So many frames are stored together, and are best read by one worker.
    chunk_length: int = 1
    # When each frame was taken, in seconds, if the file says so in a clock that others share.
    times: Array | None = None
    # Tells this stack from any other, also after its way to a worker.
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    @abstractmethod
    def opened(self) -> AbstractContextManager[FrameReader]:
        """Open the file, and give a function that reads any one frame."""

    @classmethod
    def write_copy(cls, target: Path, results: Mapping[Any, Iterator[Stored]]) -> list[str]:
        """Write a copy of a file in which each of these stacks has the given frames.

        Each iterator must be run to its end. The copy is whole or absent. Returns any warnings.
        """
        raise NotImplementedError

    @property
    def pixels(self) -> int:
        """The count of pixels in all frames."""
        return self.length * math.prod(self.frame_shape)

    def check_size(self) -> None:
        """Refuse a frame that is over the limit, and a small file that claims very many."""
        max_pixels = self.request.max_pixels
        check_size(self.frame_shape[-2:], max_pixels)
        limit = min(
            MOST_FRAMES_WORTH * max_pixels, max_pixels + MOST_PIXELS_A_BYTE * self.file_bytes
        )
        if self.pixels > limit:
            count = self.pixels // math.prod(self.frame_shape[-2:])
            raise InputError(
                f"claims to be {describe_size((count, *self.frame_shape[-2:]))} "
                f"({self.pixels:,} pixels) in {self.file_bytes:,} bytes, over the limit of "
                f"{limit:,} for such a stack; if that is right, raise the limit "
                f"with {setting('max_pixels')}"
            )


class StackFrame(NamedTuple):
    """One frame of a stack in a file of this format."""

    format: Format
    stack: Stack
    number: int

    def read(self) -> Stored:
        """Read it. The file stays open for the next frame, until `close_stacks` is called."""
        opened = _open_stacks()
        entry = opened.pop(self.stack.token, None)
        if entry is None:
            if len(opened) == MOST_OPEN:
                opened.pop(next(iter(opened))).closing.close()
            closing = ExitStack()
            entry = _OpenStack(closing.enter_context(self.stack.opened()), closing)
        opened[self.stack.token] = entry
        return entry.read(self.number)


def frame_axis(batch: tuple[int, ...], role: str, length: int | None) -> int | None:
    """Return which of these batch axes counts the frames, or None for a single map or picture.

    `length` is the count of the maps that a companion is wanted for.
    """
    if length in batch:
        return batch.index(length)
    longer = [axis for axis, side in enumerate(batch) if side > 1]
    is_planar_picture = role == "guide" and math.prod(batch) == 3
    if not longer or is_planar_picture:
        return None
    return longer[0]


class _OpenStack(NamedTuple):
    read: FrameReader
    closing: ExitStack


_of_this_thread = threading.local()


def _open_stacks() -> dict[uuid.UUID, _OpenStack]:
    """The most recently used comes last. A forked worker must not share its parent's files."""
    return vars(_of_this_thread).setdefault(f"process {os.getpid()}", {})


def close_stacks() -> None:
    """Close the files that this thread has read frames from."""
    opened = _open_stacks()
    while opened:
        opened.popitem()[1].closing.close()
