"""All the work on one file: read, fill, score and write."""

import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, describe_size
from ..batch.finding.inputs import Input
from ..batch.job import Progress
from ..batch.outputs import Task
from ..batch.rows import OK, Row
from ..errors import NotAMapError, naming
from ..files.formats import FORMATS, Format, format_by_name
from ..files.maps import DepthMap, holes_of
from ..files.resizing import resized
from ..files.writing import check_holds, losses, save, write_map, write_uncertainty
from ..filling.entrance import Admitted
from ..filling.preparing.occlusion_evidence import shows_occlusions
from ..filling.result import Result
from ..holes.advice import as_number
from ..holes.finding import is_among, with_holes_marked
from ..measures.scores import measure
from ..methods.problem import Iteration
from ..options import Outputs, Recipe
from ..tracing import timed
from .loading import Reading, load

# Intrinsics, poses and distortion coefficients.
MATRIX_SHAPES = {(3, 3), (3, 4), (4, 4), (1, 4), (1, 5), (1, 8), (4, 1), (5, 1), (8, 1)}
# So many of each map give the median over a run to a few percent.
QUANTILES = 20


class Work:
    """Creating it reads the file."""

    def __init__(
        self,
        reading: Reading,
        recipe: Recipe,
        extras: Outputs,
        from_folder: bool,
        progress: Progress,
        one: Input,
    ) -> None:
        self.reading, self.recipe, self.extras, self.progress = reading, recipe, extras, progress
        self.loaded, self.iterations = timed(load, one, reading, recipe, extras.save_uncertainty), 0
        depth = self.loaded.depth
        is_array = depth.format in ("npy", "npz", "mat", "hdf5", "csv")
        if from_folder and is_array and depth.values.shape[-2:] in MATRIX_SHAPES:
            raise NotAMapError(
                f"is {describe_size(depth.values.shape)}, so more likely a camera's matrix than "
                "a map; name it alone to fill it"
            )

    @property
    def admitted(self) -> Admitted:
        return self.loaded.admitted.reporting_to(self.count)

    def count(self, iteration: Iteration) -> None:
        self.iterations += iteration.stage == self.recipe.method
        if self.progress:
            self.progress(f"{iteration.stage} {iteration.number}/{iteration.limit}")

    def fill_and_write(self, task: Task) -> Row:
        _output_format(task, self.loaded.depth)  # Before the fill, which may take long.
        start = time.perf_counter()
        done = self.admitted.fill()
        return self.write(task, done, time.perf_counter() - start)

    def write(self, task: Task, done: Result, seconds: float) -> Row:
        start = time.perf_counter()
        output = self.admitted.output_of(done)
        seconds += time.perf_counter() - start
        with naming(task.input.source):
            (depth, lost), filled = resized(self.loaded.depth, output.values.shape), output.filled
        kind = _output_format(task, depth)
        if self.extras.save_filled:
            write_map(task.filled_mask, filled.reshape(-1, filled.shape[-1]) * np.uint8(255))
        if self.extras.save_uncertainty and output.uncertainty is not None:
            write_uncertainty(task.uncertainty, output.uncertainty, depth)
        if self.extras.preview:
            self.write_preview(task, output)
        timed(
            save, Path(task.output), self._with_unfilled_marked(output, kind), kind, depth, filled
        )
        warnings = [*self.loaded.warnings, *lost, *losses(depth, kind, Path(task.output))]
        if not FORMATS[depth.format].types:
            warnings.append(
                f"JPEG would change the known pixels, so the result is {kind.name.upper()}: "
                f"{Path(task.output).name}"
            )
        warnings += self.admitted.warnings_on(replace(done, warnings=output.warnings))
        row = replace(
            self.unscored_row(task, done, output), seconds=seconds, message="; ".join(warnings)
        )
        truth = self.loaded.truth
        scores = truth and measure(truth.values, truth.known, *self.loaded.scored_in(done, output))
        return replace(row, **asdict(scores)) if scores else row

    def write_preview(self, task: Task, output: Result) -> None:
        from ..report.preview import write_preview

        write_preview(task.preview, self.admitted.shown_maps, output)

    def _with_unfilled_marked(self, output: Result, kind: Format) -> Array:
        depth, rules = self.loaded.depth, self.reading.rules
        if kind.name == depth.format:
            return output.values
        # Another format has none of the input's own ways to show a hole.
        own = self.admitted.at_output_size(holes_of(depth, rules))
        return with_holes_marked(output.values, own & output.unfilled, rules)

    def _uncertainties(self, done: Result) -> list[float]:
        if self.recipe.max_uncertainty is None or done.uncertainty is None or not done.holes.any():
            return []
        figures = np.quantile(done.uncertainty[done.holes], np.arange(1, QUANTILES + 1) / QUANTILES)
        return [float(f"{figure:.4g}") for figure in figures]

    def unscored_row(self, task: Task, done: Result, output: Result) -> Row:
        loaded, left, first = self.loaded, output.unfilled, (0,) * (done.values.ndim - 2)
        row = Row(
            task.input.name,
            self.recipe.method,
            OK,
            int(np.count_nonzero(output.filled)),
            int(np.count_nonzero(left)),
            iterations=self.iterations,
            outliers=int(np.count_nonzero(done.outliers)),
            inferred_kind=done.inferred_kind,
            uncertainties=self._uncertainties(done),
            occluded=not (self.recipe.kind or self.recipe.prefer or done.inferred_kind)
            and shows_occlusions(loaded.depth.values[first], ~done.holes[first]),
        )
        keep = self.reading.rules.keep
        unmeasured = left | is_among(output.values, keep) if keep else left
        values = output.values[~unmeasured] if row.remaining or keep else output.values
        if values.size:
            row = replace(row, low=as_number(values.min()), high=as_number(values.max()))
        return row


def _output_format(task: Task, depth: DepthMap) -> Format:
    """The input's format, unless the output was given the ending of another."""
    kind, named = FORMATS[depth.format], format_by_name(Path(task.output))
    if named and named.types and named != format_by_name(Path(task.input.source)):
        kind = named
    if not kind.types:
        kind = FORMATS["png"]
    with naming(task.output):
        if depth._encoded is None:
            check_holds(kind, depth.values)
    return kind
