"""The way of a map from its holes to its fill. The library, `run` and `compare` all take it."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Flags
from ..errors import naming
from ..options import HoleRules, Recipe
from .canvas import Callback, Canvas, Maps
from .scaling import to_levels, to_units
from .shadows import line_shadows
from .solving import solve
from .targets import find_holes


def fill_map(canvas: Canvas, choose_only: bool = False) -> Canvas:
    """The stages, in order. Each passes the canvas on as it is unless its option is given."""
    canvas = find_holes(canvas)
    if choose_only or not canvas.changed.any():
        return replace(canvas, result=canvas.given.values)
    canvas = to_levels(canvas)
    canvas = line_shadows(canvas)
    canvas = solve(canvas)
    return to_units(canvas)


@dataclass(frozen=True)
class Filled:
    """New arrays of the shape of the given maps."""

    values: Array
    holes: Flags
    filled: Flags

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
    whole = Filled(np.empty(shape, maps.values.dtype), np.empty(shape, bool), np.empty(shape, bool))
    for index in np.ndindex(shape[:-2]):
        with naming(f"map {list(index)}") if index else nullcontext():
            one = fill_map(Canvas(maps[index], rules, recipe, callback), choose_only)
        whole.values[index], whole.holes[index], whole.filled[index] = (
            one.result,
            one.holes,
            one.filled,
        )
    return whole
