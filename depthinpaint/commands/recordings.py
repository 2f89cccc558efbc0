"""A stretch of consecutive files, filled with each other's help."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from ..batch.finding.inputs import Input
from ..batch.outputs import Task
from ..batch.rows import Row
from ..batch.sequences import Span
from ..errors import InputError, attempt
from ..filling.phases import Request
from ..filling.temporal.sequences import fill_frames
from .file_sink import Work


def fill_recording(span: Span, start_work: Callable[[Input], Work]) -> list[Row | Exception]:
    """The outcome of each task."""
    inputs = [*span.before, *(task.input for task in span.tasks), *span.after]
    wanted = range(len(span.before), len(span.before) + len(span.tasks))
    waiting: deque[Work | Exception] = deque()
    reading_seconds = 0.0

    def frames() -> Iterator[Request | Exception]:
        nonlocal reading_seconds
        for number, one in enumerate(inputs):
            start = time.perf_counter()
            work = attempt(partial(start_work, one))
            reading_seconds += time.perf_counter() - start
            if number in wanted:
                waiting.append(work)
            yield work if isinstance(work, Exception) else _frame_of(work)

    results = fill_frames(frames(), wanted)

    def finish(task: Task) -> Row:
        start = time.perf_counter() - reading_seconds
        done, work = next(results), waiting.popleft()
        if isinstance(work, Work) and _is_stack(work):
            return work.fill_and_write(task)
        if isinstance(done, Exception):
            raise done
        assert isinstance(work, Work)
        filled = done.shaped(work.loaded.depth.values.shape)
        return work.write(task, filled, time.perf_counter() - reading_seconds - start)

    return [attempt(partial(finish, task)) for task in span.tasks]


def _is_stack(work: Work) -> bool:
    return math.prod(work.loaded.depth.values.shape[:-2]) > 1


def _frame_of(work: Work) -> Request | Exception:
    if _is_stack(work):
        return InputError("is a sequence of its own")
    request = work.admitted.request
    return replace(request, maps=request.maps[(0,) * (request.maps.values.ndim - 2)])
