"""The source for a file that is filled a few frames at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ..batch.finding.inputs import companions_in
from ..batch.outputs import Task
from ..batch.sequences import Span
from ..batch.workers import QUEUED_PER_WORKER
from ..errors import InputError
from ..files.companions import CompanionReader
from ..files.formats import Format, format_by_name
from ..files.held_stacks import find_streamed
from ..files.streaming import Stack, StackFrame
from ..options import Decoding

# In pixels: about fifty VGA frames. A larger stack is not held whole.
LARGEST_WHOLE = 1 << 24
# In bytes of results: all the spans that are under way or wait to be written.
BUDGET = 48 << 20
# In pixels of one span, so that a short stack still keeps all workers busy.
LARGEST_SPAN = 1 << 22
# In frames. A shorter span of a sequence would spend most of its time on its neighbours.
SHORTEST_IN_SEQUENCE = 8


def stacks_to_stream(task: Task, decoding: Decoding) -> list[tuple[Format, Stack]]:
    """Return the stacks of a task's file, or none if it is to be read whole.

    That is so for a file that cannot be read too, since reading it will say why.
    """
    named = format_by_name(task.input.source)
    is_converted = format_by_name(task.output) not in (None, named)
    if task.input.problem or is_converted or (named and not named.streams):
        return []
    try:
        kind, stack = find_streamed(Path(task.input.source), decoding)
    except InputError:
        return []
    if stack is None or stack.pixels <= min(LARGEST_WHOLE, decoding.max_pixels):
        return []
    return [(kind, stack)]


@dataclass(frozen=True)
class StackSource:
    """A stack of maps with its companions, in which each frame is a task of its own.

    `stacks` has the maps first. `context` is how many frames on each side have a say in a result.
    """

    task: Task
    stacks: list[tuple[Format, Stack]]
    context: int

    @classmethod
    def of(cls, task: Task, kind: Format, maps: Stack, context: int) -> "StackSource":
        """Find the companions' frames. Raises InputError if their count is not that of the maps."""
        maps.check_size()
        stacks = [(kind, maps)]
        given = companions_in(task.input)
        reader = CompanionReader(task.input.source, given, maps.frame_shape, maps.request)
        stacks += [reader.stack(role, maps.length) for role in given]
        # In a stack of recordings, time runs along a later axis, which is not cut.
        if math.prod(maps.frame_shape[:-2]) > 1:
            context = 0
        return cls(task, stacks, context)

    @property
    def maps(self) -> Stack:
        """The stack that is filled."""
        return self.stacks[0][1]

    def span(self, start: int, stop: int) -> Span:
        """Return these frames, with those round them that have a say in their results."""
        first, end = max(start - self.context, 0), min(stop + self.context, self.maps.length)
        inputs = []
        for number in range(first, end):
            frames = {
                stack.request.role: StackFrame(kind, stack, min(number, stack.length - 1))
                for kind, stack in self.stacks
            }
            inputs.append(replace(self.task.input, frames=frames))
        tasks = [replace(self.task, input=one) for one in inputs[start - first : stop - first]]
        return Span(tasks, tuple(inputs[: start - first]), tuple(inputs[stop - first :]))

    def span_length(self, workers: int, growth: float) -> int:
        """Return how many frames a worker takes at a time, if results are `growth` times larger."""
        maps = self.maps
        fitting = min(
            BUDGET / (maps.frame_bytes * QUEUED_PER_WORKER * workers),
            LARGEST_SPAN / math.prod(maps.frame_shape),
        )
        length = max(int(fitting / growth), SHORTEST_IN_SEQUENCE if self.context else 1)
        if length > maps.chunk_length:
            length -= length % maps.chunk_length
        return length

    def spans(self, length: int) -> Iterator[Span]:
        """Yield all frames in order, `length` at a time."""
        for start in range(0, self.maps.length, length):
            yield self.span(start, min(start + length, self.maps.length))
