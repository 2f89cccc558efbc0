"""Filling, as a job for a batch."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..batch.finding.inputs import ROLES
from ..batch.job import Progress
from ..batch.outputs import Task
from ..batch.rows import Row, unfinished_row
from ..batch.sequences import Span
from ..batch.workers import Workers
from ..errors import DepthInpaintError, attempt, internal_fault
from ..files.formats import format_by_name
from ..files.reading import claimed_pixels
from ..filling.entrance import check_options
from ..filling.temporal.sequences import CONTEXT
from ..methods import METHODS, complete_parameters, solver
from ..options import Outputs, Recipe
from ..options.parameters import PARAMETERS
from ..spelling import as_flags
from ..tracing import collecting, is_verbose
from .file_sink import Work
from .loading import Reading
from .recordings import fill_recording

if TYPE_CHECKING:
    from ..files.containers.hdf5_stacks import LargeStack


@dataclass(frozen=True)
class FillJob:
    """What to do with each map."""

    reading: Reading
    recipe: Recipe
    extras: Outputs = field(default_factory=Outputs)
    from_folder: bool = True
    verbose: bool = field(default_factory=is_verbose)

    def __post_init__(self) -> None:
        given = {role for role in ROLES if getattr(self.reading.pairing, role)}
        # A comparison gives each method its own solver parameters later.
        unset: dict[str, Any] = dict.fromkeys(PARAMETERS)
        check_options(self.reading.rules, replace(self.recipe, **unset), given)

    @property
    def context(self) -> int:
        return CONTEXT * self.recipe.sequence

    def outputs(self, task: Task) -> list[Path]:
        extras = [task.filled_mask] * self.extras.save_filled + [task.preview] * self.extras.preview
        extras += [task.uncertainty] * self.extras.save_uncertainty
        return [Path(task.output), *extras, *task.sidecars]

    def settings(self) -> dict[str, object]:
        reading, recipe = self.reading, self.recipe
        settings: dict[str, object] = {**complete_parameters(recipe.method, recipe.parameters)}
        for group in (recipe, reading.rules, reading.pairing, reading.decoding, self.extras):
            settings |= group.recorded()
        if recipe.prior_model:
            status = os.stat(recipe.prior_model)
            settings["prior_model"] = (
                f"{recipe.prior_model} ({status.st_size}, {status.st_mtime_ns})"
            )
        return settings

    def unfinished(self, task: Task, cause: DepthInpaintError | str) -> Row:
        error = DepthInpaintError(cause) if isinstance(cause, str) else cause
        one = task.input
        return unfinished_row(one.name, one.source, error, self.from_folder, self.recipe.method)

    def forewarning(self, task: Task) -> str:
        slow_above = METHODS[self.recipe.method].slow_above
        pixels = (
            claimed_pixels(Path(task.input.source), self.reading.decoding)
            if slow_above < math.inf
            else 0
        )
        if not slow_above < pixels <= self.reading.decoding.max_pixels:
            return ""
        return (
            f"has {pixels / 1e6:.1f} megapixels, so {self.recipe.method} will take very long; "
            "--method eed takes seconds"
        )

    def _large_stack(self, task: Task) -> "LargeStack | None":
        named = format_by_name(task.input.source)
        if (
            task.input.problem
            or (named and named.name not in ("hdf5", "mat"))
            or format_by_name(task.output) not in (None, named)
        ):
            return None
        from ..files.containers.hdf5_stacks import large_stack

        return large_stack(Path(task.input.source), self.reading.decoding)

    def is_shared(self, task: Task) -> bool:
        return self._large_stack(task) is not None

    def share_out(
        self, task: Task, workers: Workers, progress: Callable[[int, int], object]
    ) -> Row:
        from .parts import PartFiller
        from .stack_sink import Stream

        def fill() -> Row:
            if (stack := self._large_stack(task)) is None:
                raise DepthInpaintError("has changed since the run began; run it again")
            # In a stack of recordings, time runs along a later axis, which is not cut.
            is_cut_in_time = math.prod(stack.maps[:-2]) == stack.length
            filler = PartFiller(
                task.absolute() if workers.remote else task,
                self.reading,
                self.recipe,
                self.extras,
                self.context * is_cut_in_time,
            )
            return Stream(filler, stack, workers, progress).fill(task)

        outcome = attempt(fill)
        return outcome if isinstance(outcome, Row) else self.unfinished(task, _cause(outcome))

    def process(self, span: Span, progress: Progress = None) -> list[Row]:
        with as_flags(), collecting() as details:
            first, *rest = self._process(span, progress)
        return [replace(first, details=tuple(details)) if self.verbose else first, *rest]

    def _process(self, span: Span, progress: Progress) -> list[Row]:
        solver(self.recipe.method)  # The import is not part of the time.
        work = partial(Work, self.reading, self.recipe, self.extras, self.from_folder, progress)
        is_alone = len(span.tasks) == 1 and not (span.before or span.after)
        outcomes = (
            [attempt(lambda: work(span.tasks[0].input).fill_and_write(span.tasks[0]))]
            if is_alone
            else fill_recording(span, work)
        )
        return [
            outcome if isinstance(outcome, Row) else self.unfinished(task, _cause(outcome))
            for task, outcome in zip(span.tasks, outcomes, strict=True)
        ]


def _cause(error: Exception) -> DepthInpaintError | str:
    if isinstance(error, DepthInpaintError):
        return error
    if isinstance(error, MemoryError):
        return "ran out of memory; use fewer --jobs, or --method eed"
    return internal_fault(error)
