"""All the work on one map: read, fill, score and write."""

import math
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from ..arrays import describe_size
from ..batch.job import Progress
from ..batch.outputs import Task
from ..batch.rows import OK, Row, unfinished_row
from ..errors import DepthInpaintError, NotAMapError, first_line, naming
from ..files.formats import FORMATS, Format, format_by_name
from ..files.maps import DepthMap, holes_of
from ..files.reading import claimed_pixels
from ..files.writing import check_holds, losses, save, write_map, write_uncertainty
from ..filling.pipeline import fill
from ..filling.shadows import shows_shadows
from ..holes.advice import as_number, invention_warnings, map_warnings
from ..holes.finding import with_holes_marked
from ..measures.scores import measure
from ..methods import METHODS, complete_weights, solver
from ..methods.problem import Iteration
from ..options import Outputs, Recipe
from .loading import Reading, load

# Intrinsics, poses and distortion coefficients.
MATRIX_SHAPES = {(3, 3), (3, 4), (4, 4), (1, 4), (1, 5), (1, 8), (4, 1), (5, 1), (8, 1)}


@dataclass(frozen=True)
class FillJob:
    """What to do with each map."""

    reading: Reading
    recipe: Recipe
    extras: Outputs = field(default_factory=Outputs)
    from_folder: bool = True

    def outputs(self, task: Task) -> list[Path]:
        extras = [task.filled_mask] * self.extras.save_filled + [task.preview] * self.extras.preview
        extras += [task.uncertainty] * self.extras.save_uncertainty
        return [Path(task.output), *extras, *task.sidecars]

    def settings(self) -> dict[str, object]:
        reading, recipe = self.reading, self.recipe
        settings: dict[str, object] = {**complete_weights(recipe.method, recipe.weights)}
        for group in (recipe, reading.rules, reading.pairing, reading.decoding, self.extras):
            settings |= group.recorded()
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

    def process(self, task: Task, progress: Progress = None) -> Row:
        try:
            return _process(self, task, progress)
        except DepthInpaintError as error:
            return self.unfinished(task, error)
        except MemoryError:
            return self.unfinished(task, "ran out of memory; use fewer --jobs, or --method eed")
        except Exception as error:  # One map must not end a run of thousands.
            fault = f"{type(error).__name__}: {first_line(error)}"
            return self.unfinished(task, f"met a fault in depthinpaint ({fault}); please report it")


def _process(job: FillJob, task: Task, progress: Progress) -> Row:
    loaded = load(task.input, job.reading)
    depth, warnings = loaded.depth, loaded.warnings
    if job.from_folder and _is_calibration(depth):
        raise NotAMapError(
            f"is {describe_size(depth.values.shape)}, so more likely a camera's matrix than a map; "
            "name it alone to fill it"
        )
    kind = _output_format(task, depth)
    warnings += losses(depth, kind, Path(task.output))
    if not FORMATS[depth.format].types:
        warnings.append(
            f"JPEG would change the known pixels, so the result is {kind.name.upper()}: "
            f"{Path(task.output).name}"
        )

    iterations = 0

    def count(iteration: Iteration) -> None:
        nonlocal iterations
        iterations += iteration.stage == job.recipe.method
        if progress:
            progress(f"{iteration.stage} {iteration.number}/{iteration.limit}")

    solver(job.recipe.method)  # The import is not part of the time.
    start = time.perf_counter()
    done = fill(
        loaded.maps, loaded.rules, job.recipe, count, with_uncertainty=job.extras.save_uncertainty
    )
    seconds = time.perf_counter() - start

    result, filled, left = done.values, done.filled, done.left_open
    warnings += done.notes + map_warnings(depth.values, done.holes, loaded.rules)
    hidden = loaded.maps.hidden
    warnings += invention_warnings(
        filled if hidden is None else filled & ~hidden, done.holes, loaded.rules
    )
    if job.extras.save_filled:
        write_map(task.filled_mask, filled.reshape(-1, filled.shape[-1]) * np.uint8(255))
    if job.extras.save_uncertainty and done.uncertainty is not None:
        write_uncertainty(task.uncertainty, done.uncertainty, depth)
    if job.extras.preview:
        from ..report.preview import write_preview

        write_preview(task.preview, loaded.maps, done)
    if loaded.doubted is not None:
        result = with_holes_marked(result, loaded.doubted & left, loaded.rules)
    if kind.name != depth.format:
        # Another format has none of the input's own ways to show a hole.
        rules = job.reading.rules
        result = with_holes_marked(result, holes_of(depth, rules) & left, rules)
    save(Path(task.output), result, kind, depth, filled)

    first = (0,) * (result.ndim - 2)
    row = Row(
        task.input.name, job.recipe.method, OK, int(np.count_nonzero(filled)),
        int(np.count_nonzero(left)), iterations=iterations, seconds=seconds,
        message="; ".join(warnings), untrusted=int(np.count_nonzero(done.untrusted)),
        shadowed=not job.recipe.behind and shows_shadows(depth.values[first], ~done.holes[first]),
    )  # fmt: skip
    values = result[~left] if row.remaining else result
    if values.size:
        row = replace(row, low=as_number(values.min()), high=as_number(values.max()))
    truth = loaded.truth
    scores = truth and measure(truth.values, truth.known, result, loaded.scored(filled))
    return replace(row, **asdict(scores)) if scores else row


def _is_calibration(depth: DepthMap) -> bool:
    is_array = depth.format in ("npy", "npz", "mat", "csv")
    return is_array and depth.values.shape[-2:] in MATRIX_SHAPES


def _output_format(task: Task, depth: DepthMap) -> Format:
    """The input's format, unless the output was given the ending of another."""
    kind, named = FORMATS[depth.format], format_by_name(Path(task.output))
    if named and named.types and named != format_by_name(Path(task.input.source)):
        kind = named
    if not kind.types:
        kind = FORMATS["png"]
    with naming(task.output):
        check_holds(kind, depth.values)
    return kind
