"""What a batch needs to know of the work that it shares out."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from ..errors import DepthInpaintError
from .outputs import Task
from .rows import Row
from .sequences import Span
from .workers import Workers

# Told in a few words how far the work on one file has come.
Progress = Callable[[str], object] | None


class Job(Protocol):
    """It is pickled on its way to the workers."""

    @property
    def context(self) -> int:
        """How many maps on each side of one in a sequence have a say in its result."""

    def outputs(self, task: Task) -> list[Path]: ...

    def settings(self) -> dict[str, object]:
        """The options that shape a result, by name. A resumed run must have the same."""

    def forewarning(self, task: Task) -> str:
        """What to say before any work starts, if anything."""

    def process(self, span: Span, progress: Progress = None) -> list[Row]:
        """Do the work, with a row for each task. Whatever goes wrong becomes that row."""

    def is_shared(self, task: Task) -> bool:
        """Whether its file is so large that all workers take parts of it."""

    def share_out(
        self, task: Task, workers: Workers, progress: Callable[[int, int], object]
    ) -> Row:
        """Do such a task. `progress` is told how many of its frames are done, and of how many."""

    def unfinished(self, task: Task, cause: DepthInpaintError | str) -> Row: ...
