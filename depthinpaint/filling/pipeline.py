"""The way of a map through a method: scale, solve, scale back."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Flags, Floats, cast
from ..errors import InputError, OptionError, naming
from ..holes.rules import HoleRules
from ..methods import solver
from ..methods.problem import Iteration, Problem
from .levels import LevelScale

Callback = Callable[[Iteration], object] | None


@dataclass(frozen=True)
class Recipe:
    """How to fill. `weights` is complete, as `complete_weights` returns it."""

    method: str
    weights: Mapping[str, float]
    prefer: str | None = None
    denoise: bool = False

    def __post_init__(self) -> None:
        if self.prefer not in (None, "low", "high"):
            raise OptionError(f"prefer is {self.prefer!r}; give 'low', 'high' or None")


def fill(
    maps: Array, holes: Flags, rules: HoleRules, recipe: Recipe, callback: Callback = None
) -> tuple[Array, Flags]:
    """Fill each map of an (..., H, W) array. Returns the new array and the pixels filled."""
    result, filled = maps.copy(), np.zeros(maps.shape, bool)
    for index in np.ndindex(maps.shape[:-2]):
        with naming(f"map {list(index)}") if index else nullcontext():
            known = np.ascontiguousarray(~holes[index])
            filled[index] = rules.fillable(~known)
            changed = filled[index] | known if recipe.denoise else filled[index]
            if changed.any():
                _fill_one(result[index], known, changed, rules, recipe, callback)
    return result, filled


def _fill_one(
    depth: Array, known: Flags, changed: Flags, rules: HoleRules, recipe: Recipe, callback: Callback
) -> None:
    # Indices select several times faster than scattered booleans do.
    pixels = depth.reshape(-1)
    measured = pixels.take(np.flatnonzero(known))
    if not measured.size:
        raise InputError(
            "has no known pixel to fill from; check what counts as a hole "
            "(the missing values, the valid range, the mask)"
        )
    scale, low, high = LevelScale.of(measured), measured.min(), measured.max()
    del measured

    levels = scale.to_levels(depth, known)
    if recipe.prefer:
        levels, known = _with_shadows_lined(levels, known, recipe.prefer)
    problem = Problem(levels, known, recipe.weights, recipe.denoise, callback)
    places = np.flatnonzero(changed)
    estimate = scale.to_units(solver(recipe.method)(problem).take(places))

    values = cast(np.clip(estimate, float(low), float(high), out=estimate), depth.dtype)
    # Once more in the map's own type, whose ends a float64 may not hold exactly.
    np.clip(values, low, high, out=values)
    pixels[places] = _off_the_markers(values, rules)


def _with_shadows_lined(levels: Floats, known: Flags, prefer: str) -> tuple[Floats, Flags]:
    from .shadows import line_with_lower_surface

    sign = np.float32(1 if prefer == "low" else -1)
    lined, known = line_with_lower_surface(sign * levels, known)
    return sign * lined, known


def _off_the_markers(values: Array, rules: HoleRules) -> Array:
    """Step up from any hole marker. The largest known value is none, so this stays in range."""
    while (marked := rules.is_marker(values)).any():
        stuck = values[marked]
        values[marked] = np.nextafter(stuck, np.inf) if values.dtype.kind == "f" else stuck + 1
    return values
