"""The pictures of one map in a comparison."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, Flags
from ..batch.inputs import Input
from ..errors import InputError
from ..files.maps import decode_map
from ..filling.pipeline import fill
from ..options import Recipe
from ..report.colours import ERROR_COLOURS, UNSCORED_COLOUR, ColourScale, save_picture, shown_part
from .loading import Reading, load

# The worst method's largest errors would leave all the other error maps black.
ERROR_PERCENTILE = 98


@dataclass(frozen=True)
class Subject:
    """`results` has each variant's output file. The pictures' paths start with `prefix`."""

    input: Input
    results: dict[str, str]
    prefix: str


@dataclass(frozen=True)
class Panels:
    """Pictures by caption, as file names."""

    size: tuple[int, int]
    depths: dict[str, str]
    errors: dict[str, str]
    depth_scale: ColourScale
    error_scale: ColourScale | None


def draw_panels(reading: Reading, recipe: Recipe, subject: Subject) -> Panels | None:
    """None if the map can no longer be read."""
    try:
        loaded = load(subject.input, reading)
        results = {
            label: decode_map(path, reading.decoding).values
            for label, path in subject.results.items()
        }
    except InputError:
        return None
    values, truth = loaded.depth.values, loaded.truth
    chosen = fill(loaded.maps, loaded.rules, recipe, choose_only=True)
    left = chosen.left_open

    def draw(
        kind: str, scale: ColourScale, layers: dict[str, tuple[Array, Flags]]
    ) -> dict[str, str]:
        names = {}
        for number, (caption, layer) in enumerate(layers.items()):
            path = Path(f"{subject.prefix}-{kind}{number}.png")
            save_picture(path, scale.paint(*layer))
            names[caption] = path.name
        return names

    depth_scale = ColourScale.of_depths(values[~chosen.holes])
    layers = {"input": (values, chosen.holes)}
    if truth:
        layers["truth"] = (truth.values, ~truth.known)
    layers |= {label: (result, left) for label, result in results.items()}
    depths = draw("depth", depth_scale, layers)

    error_scale, errors = None, {}
    if truth and (scored := truth.known & loaded.scored(chosen.filled)).any():
        with np.errstate(all="ignore"):
            gaps = {k: np.abs(v.astype(np.float64) - truth.values) for k, v in results.items()}
        top = max(np.percentile(gap[scored], ERROR_PERCENTILE) for gap in gaps.values())
        top = top or max(gap[scored].max() for gap in gaps.values())
        error_scale = ColourScale(0, top or 1, ERROR_COLOURS, UNSCORED_COLOUR)
        unscored = ~truth.known | left
        errors = draw("error", error_scale, {k: (gap, unscored) for k, gap in gaps.items()})
    height, width = shown_part(values).shape
    return Panels((width, height), depths, errors, depth_scale, error_scale)
