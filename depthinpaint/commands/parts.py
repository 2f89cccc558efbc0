"""The work on a few frames of a large stack."""

import math
from dataclasses import dataclass, replace

from ..arrays import Array, Flags, Floats
from ..batch.outputs import Task
from ..batch.rows import Row
from ..files.containers.hdf5_stacks import LargeStack
from ..files.formats import FORMATS
from ..files.resizing import resized
from ..files.writing import stored_as
from ..filling.phases import Excerpt
from ..filling.stacks import fill
from ..measures.scores import Counted, peak_of
from ..options import Outputs, Recipe
from ..options.reading import Frames
from .file_sink import Work
from .loading import Reading


@dataclass(frozen=True)
class Part:
    """`stored` is the result as its file has it."""

    stored: Array
    filled: Flags | None
    uncertainty: Floats | None
    row: Row
    scores: Counted | None
    warnings: list[str]
    has_known: bool


@dataclass(frozen=True)
class PartFiller:
    """It is pickled on its way to the workers. `context` is in frames on each side."""

    task: Task
    reading: Reading
    recipe: Recipe
    extras: Outputs
    context: int
    peak: float = 0

    def _work(self, frames: Frames) -> Work:
        reading = replace(self.reading, decoding=replace(self.reading.decoding, frames=frames))
        return Work(reading, self.recipe, self.extras, False, None, self.task.input)

    def growth(self, stack: LargeStack) -> float:
        """How many times larger the result is."""
        if not self.recipe.upsample:
            return 1
        shape = self._work(Frames(0, 1, stack.length)).admitted.output_shape
        return math.prod(shape[-2:]) / math.prod(stack.maps[-2:])

    def peak_of(self, frames: Frames) -> float:
        truth = self._work(frames).loaded.truth
        return peak_of(truth.values, truth.known) if truth and truth.known.any() else 0

    def fill(self, frames: Frames) -> Part:
        start, stop = (
            max(frames.start - self.context, 0),
            min(frames.stop + self.context, frames.total),
        )
        work = self._work(Frames(start, stop, frames.total))
        wanted = range(frames.start - start, frames.stop - start)
        request = replace(work.admitted.request, excerpt=Excerpt(start, wanted))
        done = fill(request)
        if len(wanted) < stop - start:
            batch = done.values.shape[:-2]
            done = done.at(
                (*[slice(None)] * batch.index(stop - start), slice(wanted.start, wanted.stop))
            )
            iterations = work.iterations
            del work, request
            work = self._work(frames)
            work.iterations = iterations
        loaded, output = work.loaded, work.admitted.output_of(done)
        depth, _ = resized(loaded.depth, output.values.shape)
        stored = stored_as(output.values, FORMATS[depth.format], depth, output.filled)
        if self.extras.preview and not frames.start:
            work.write_preview(self.task, output)
        truth, scores = loaded.truth, None
        if truth:
            scores = Counted.of(
                truth.values, truth.known, *loaded.scored_in(done, output), self.peak
            )
        return Part(
            stored.array,
            output.filled if self.extras.save_filled else None,
            output.uncertainty if self.extras.save_uncertainty else None,
            work.unscored_row(self.task, done, output),
            scores,
            [*loaded.warnings, *work.admitted.warnings_on(replace(done, warnings=output.warnings))],
            not done.holes.all(),
        )
