"""Filling a large stack a few frames at a time, on all workers."""

import math
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..batch.outputs import Task
from ..batch.rows import Row
from ..batch.runner import WORKER_DIED
from ..batch.workers import QUEUED_PER_WORKER, Workers
from ..errors import DepthInpaintError, attempt
from ..files.containers.hdf5_stacks import LargeStack, writing_frames
from ..files.writing import writing_filled_mask, writing_uncertainty
from ..holes.advice import NO_HOLE
from ..measures.scores import combined
from ..options.reading import Frames
from ..spelling import as_flags
from .parts import Part, PartFiller

# In bytes of the map: all the parts that are under way or wait to be written.
BUDGET = 48 << 20
# In pixels of one part, whose picture and masks take several times the map's own bytes.
LARGEST_PART = 1 << 22
# In frames. A shorter part of a sequence would spend most of its time on its neighbours.
SHORTEST_IN_SEQUENCE = 8
# Of a stack's warnings, so many are told.
MOST_WARNINGS = 8


class Stream(NamedTuple):
    filler: PartFiller
    stack: LargeStack
    workers: Workers
    # Told how many frames are done, and of how many.
    progress: Callable[[int, int], object]

    def fill(self, task: Task) -> Row:
        start, filler = time.perf_counter(), self.filler
        self.stack.check_size(filler.reading.decoding.max_pixels)
        if task.input.mask or task.input.truth:
            # A share of the peak counts as a bad pixel, so that has to be known first.
            filler = replace(filler, peak=max(self._in_order(filler.peak_of)))
        parts = self._in_order(filler.fill)
        first, done = next(parts), []
        with ExitStack() as files:
            add = files.enter_context(writing_frames(Path(task.output), self.stack, first.stored))
            extras = self._extra_writers(task, first, files)
            for part in chain([first], parts):
                add(part.stored)
                for name, add_extra in extras.items():
                    add_extra(getattr(part, name))
                done.append(replace(part, stored=np.empty(0), filled=None, uncertainty=None))
            if not any(part.has_known for part in done):
                raise DepthInpaintError(
                    "has no known pixel in any map; check what counts as a hole"
                )
        return replace(_joined(done, filler.peak), seconds=time.perf_counter() - start)

    def _extra_writers(
        self, task: Task, first: Part, files: ExitStack
    ) -> dict[str, Callable[[Array], None]]:
        count, writers = math.prod(self.stack.maps[:-2]), {}
        if first.filled is not None:
            shape = count * first.filled.shape[-2], first.filled.shape[-1]
            writers["filled"] = files.enter_context(writing_filled_mask(task.filled_mask, shape))
        if first.uncertainty is not None:
            writers["uncertainty"] = files.enter_context(writing_uncertainty(task.uncertainty))
        return writers

    def _in_order(self, work: Callable[[Frames], Any]) -> Iterator[Any]:
        stack, growth = self.stack, self.filler.growth(self.stack)
        length = min(
            BUDGET / (stack.frame_bytes * QUEUED_PER_WORKER * self.workers.count()),
            LARGEST_PART * stack.length / math.prod(stack.maps),
        )
        length = max(int(length / growth), SHORTEST_IN_SEQUENCE if self.filler.context else 1)
        chunk = stack.found.chunks[stack.axis]
        length = length // chunk * chunk or length
        starts = range(0, stack.length, length)
        parts = (Frames(start, min(start + length, stack.length), stack.length) for start in starts)
        early, due = {}, 0
        self.progress(0, stack.length)
        for frames, outcome in self.workers.map(partial(_attempt, work), parts, len(starts)):
            if outcome is None or isinstance(outcome, Exception):
                raise outcome or DepthInpaintError(WORKER_DIED)
            early[frames.start] = outcome
            while due in early:
                yield early.pop(due)
                due += length
                self.progress(min(due, stack.length), stack.length)


def _attempt(work: Callable[[Frames], Any], frames: Frames) -> Any:
    with as_flags():
        return attempt(partial(work, frames))


def _joined(parts: list[Part], peak: float) -> Row:
    rows = [part.row for part in parts]

    def total(name: str) -> int:
        return sum(getattr(row, name) or 0 for row in rows)

    def of_all(combine: Callable[..., Any], name: str) -> Any:
        return combine(
            (getattr(r, name) for r in rows if getattr(r, name) is not None), default=None
        )

    figures = np.sort([figure for row in rows for figure in row.uncertainties])
    scores = combined([part.scores for part in parts if part.scores], peak)
    warnings = _distinct(text for part in parts for text in part.warnings)
    if any(row.filled or row.remaining for row in rows):
        warnings = [text for text in warnings if not text.startswith(NO_HOLE)]
    return replace(
        rows[0],
        filled=total("filled"),
        remaining=total("remaining"),
        outliers=total("outliers"),
        iterations=total("iterations"),
        low=of_all(min, "low"),
        high=of_all(max, "high"),
        inferred_kind=of_all(max, "inferred_kind"),
        message="; ".join(warnings),
        uncertainties=figures[len(rows) - 1 :: len(rows)].tolist(),
        **(asdict(scores) if scores else {}),
    )


def _distinct(warnings: Iterable[str]) -> list[str]:
    """The first of each kind, whatever its numbers."""
    kinds: dict[str, list[str]] = {}
    for text in warnings:
        kinds.setdefault(re.sub(r"\d+", "", text), []).append(text)
    return [
        first + f" (and {len(others)} more alike)" * bool(others)
        for first, *others in map(dict.fromkeys, kinds.values())
    ][:MOST_WARNINGS]
