"""The way of a map from its holes to its fill. The library, `run` and `compare` all take it."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Flags
from ..errors import naming
from ..options import HoleRules, Recipe
from .backdrop import restore_backdrop, set_backdrop_aside
from .canvas import Callback, Canvas, Maps
from .planes import extend_planes, straighten_planes
from .scaling import to_levels, to_units
from .shadows import line_shadows
from .sharpening import sharpen
from .solving import solve
from .targets import find_holes
from .trusting import choose_trusted
from .wrapping import close_seam, open_seam


def fill_map(canvas: Canvas, choose_only: bool = False) -> Canvas:
    """The stages, in order. Each passes the canvas on as it is unless it has work to do."""
    canvas = find_holes(canvas)
    if (choose_only or not canvas.changed.any()) and not _may_choose_others(canvas):
        return replace(canvas, result=canvas.given.values)
    canvas = open_seam(canvas)
    canvas = set_backdrop_aside(canvas)
    canvas = to_levels(canvas)
    canvas = choose_trusted(canvas)
    canvas = straighten_planes(canvas)
    canvas = line_shadows(canvas)
    canvas = solve(canvas)
    canvas = sharpen(canvas)
    canvas = extend_planes(canvas)
    canvas = to_units(canvas)
    canvas = restore_backdrop(canvas)
    return close_seam(canvas)


def _may_choose_others(canvas: Canvas) -> bool:
    """Whether a later stage may change which pixels are filled."""
    return canvas.recipe.clean and bool(canvas.known.any())


@dataclass(frozen=True)
class Filled:
    """New arrays of the shape of the given maps."""

    values: Array
    holes: Flags
    filled: Flags
    untrusted: Flags

    @property
    def left_open(self) -> Flags:
        return self.holes & ~self.filled


def fill(
    maps: Maps,
    rules: HoleRules,
    recipe: Recipe,
    callback: Callback = None,
    choose_only: bool = False,
) -> Filled:
    """Take each map of a stack through `fill_map`."""
    shape = maps.values.shape
    whole = Filled(np.empty(shape, maps.values.dtype), *(np.zeros(shape, bool) for _ in range(3)))
    for index in np.ndindex(shape[:-2]):
        with naming(f"map {list(index)}") if index else nullcontext():
            one = fill_map(Canvas(maps[index], rules, recipe, callback), choose_only)
        whole.values[index], whole.holes[index] = one.result, one.holes
        whole.filled[index] = one.filled
        if one.untrusted is not None:
            whole.untrusted[index] = one.untrusted
    return whole
