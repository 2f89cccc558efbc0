"""The way of a map from its holes to its fill. The library, `run` and `compare` all take it."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from ..errors import naming
from ..options import HoleRules, Recipe
from .backdrop import restore_backdrop, set_backdrop_aside
from .canvas import Callback, Canvas, Maps
from .filled import Filled
from .guiding import follow_guide
from .planes import extend_planes, straighten_planes
from .scaling import to_levels, to_units
from .shadows import line_shadows
from .sharpening import sharpen
from .solving import solve
from .targets import find_holes
from .trusting import choose_trusted
from .uncertainty import estimate_uncertainty
from .wrapping import close_seam, open_seam


def fill_map(canvas: Canvas, choose_only: bool = False) -> Canvas:
    """The stages, in order. Each passes the canvas on as it is unless it has work to do."""
    canvas = find_holes(canvas)
    if not _has_work(canvas, choose_only):
        return replace(canvas, result=canvas.given.values)
    canvas = open_seam(canvas)
    canvas = set_backdrop_aside(canvas)
    canvas = to_levels(canvas)
    canvas = choose_trusted(canvas)
    canvas = straighten_planes(canvas)
    canvas = line_shadows(canvas)
    canvas = solve(canvas)
    canvas = follow_guide(canvas)
    canvas = sharpen(canvas)
    canvas = extend_planes(canvas)
    canvas = estimate_uncertainty(canvas)
    canvas = to_units(canvas)
    canvas = restore_backdrop(canvas)
    return close_seam(canvas)


def _has_work(canvas: Canvas, choose_only: bool) -> bool:
    # These two can change which pixels are filled.
    if canvas.recipe.clean or (canvas.wants_uncertainty and canvas.holes.any()):
        return bool(canvas.known.any() or canvas.changed.any())
    return not choose_only and bool(canvas.changed.any())


def fill(
    maps: Maps,
    rules: HoleRules,
    recipe: Recipe,
    callback: Callback = None,
    choose_only: bool = False,
    with_uncertainty: bool = False,
) -> Filled:
    """Take each map of a stack through `fill_map`."""
    wanted = with_uncertainty or recipe.max_uncertainty is not None
    shape = maps.values.shape
    if len(shape) == 2:
        return Filled.of(fill_map(Canvas(maps, rules, recipe, callback, wanted), choose_only))
    whole = Filled.blank(maps.values, wanted)
    for index in np.ndindex(shape[:-2]):
        with naming(f"map {list(index)}") if index else nullcontext():
            whole.put(
                index, fill_map(Canvas(maps[index], rules, recipe, callback, wanted), choose_only)
            )
    return whole
