"""The pictures of one map in a comparison."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image

from ..arrays import Array, Flags
from ..batch.finding.inputs import Input
from ..batch.outputs import Task
from ..errors import InputError
from ..files.companions import Truth
from ..files.maps import decode_map
from ..report.colours import ColourScale, save_picture, shown_part, view_pictures
from .job import FillJob
from .loading import load


@dataclass(frozen=True)
class Subject:
    """One map to draw.

    `results` has each variant's task. The pictures' paths start with `prefix`.
    """

    input: Input
    results: dict[str, Task]
    prefix: str


@dataclass(frozen=True)
class Panels:
    """Pictures by caption, as file names. Errors and uncertainties share one scale."""

    size: tuple[int, int]
    depths: dict[str, str]
    errors: dict[str, str]
    uncertainties: dict[str, str]
    views: dict[str, str]
    depth_scale: ColourScale
    error_scale: ColourScale | None


def draw_panels(job: FillJob, subject: Subject) -> Panels | None:
    """Draw a map, its results and their errors. Returns None if it can no longer be read."""
    decoding, tasks = job.reading.decoding, subject.results
    try:
        loaded = load(subject.input, job.reading, replace(job.recipe, max_uncertainty=None))
        results = {label: decode_map(task.output, decoding).values for label, task in tasks.items()}
        uncertainties = {
            label: decode_map(task.uncertainty, replace(decoding, encoding=None)).values
            for label, task in tasks.items()
            if job.extras.save_uncertainty
        }
    except InputError:
        return None
    admitted, truth, most = loaded.admitted, loaded.truth, job.recipe.max_uncertainty
    chosen, maps = admitted.fill(choose_only=True), admitted.shown_maps
    is_upsampled = truth and truth.values.shape != chosen.values.shape
    counted = loaded.scored(~chosen.unfilled if is_upsampled else chosen.filled)
    values = maps.values
    holes, unfilled, counted = map(
        admitted.at_output_size, (chosen.holes, chosen.unfilled, counted)
    )
    if truth:
        truth = Truth(*map(admitted.at_output_size, (truth.values, truth.known)))
    left = dict.fromkeys(results, unfilled)
    if most is not None:
        left = {k: unfilled | (holes & (figure > most)) for k, figure in uncertainties.items()}

    def save(name: str, picture: Image.Image) -> str:
        path = Path(f"{subject.prefix}-{name}.png")
        save_picture(path, picture)
        return path.name

    def draw(
        kind: str, scale: ColourScale, layers: dict[str, tuple[Array, Flags]]
    ) -> dict[str, str]:
        numbered = enumerate(layers.items())
        return {
            caption: save(f"{kind}{n}", scale.paint(*layer)) for n, (caption, layer) in numbered
        }

    depth_scale = ColourScale.of_depths(values[~holes])
    layers = {"input": (values, holes)}
    if truth:
        layers["truth"] = (truth.values, ~truth.known)
    layers |= {label: (result, left[label]) for label, result in results.items()}

    errors, shown = {}, [figure[figure > 0] for figure in uncertainties.values()]
    if truth and (truth.known & counted).any():
        scored = truth.known & counted
        with np.errstate(all="ignore"):
            gaps = {k: np.abs(v.astype(np.float64) - truth.values) for k, v in results.items()}
        errors = {label: (gap, ~truth.known | left[label]) for label, gap in gaps.items()}
        shown += [gap[scored & ~left[label]] for label, gap in gaps.items()]
    error_scale, views = ColourScale.of_errors(shown), view_pictures(maps.guide, maps.prior)
    height, width = shown_part(values).shape
    return Panels(
        (width, height),
        draw("depth", depth_scale, layers),
        draw("error", error_scale, errors),
        draw(
            "uncertainty",
            error_scale,
            {k: (figure, figure == 0) for k, figure in uncertainties.items()},
        ),
        {title: save(title, picture) for title, picture in views.items()},
        depth_scale,
        error_scale if shown else None,
    )
