"""Stages: from the map's own units to levels, and back."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, cast
from ...errors import InputError
from ...holes.finding import is_marker
from ...holes.sampling import known_bounds, known_sample
from ...options import HoleRules
from ..phases import Canvas
from ..scale import Normalisation

SHIFTED_STEP = 8


def normalise(canvas: Canvas) -> Canvas:
    depth = canvas.given.values
    sample = known_sample(depth, canvas.known)
    if not sample.size:
        raise InputError(
            "has no known pixel to fill from; check what counts as a hole "
            "(the missing values, the valid range, the mask)"
        )
    bounds = known_bounds(depth, canvas.known, sample)
    scale = Normalisation.of(sample, bounds)
    return replace(
        canvas, scale=scale, bounds=bounds, normalised=scale.normalise(depth, canvas.known)
    )


def to_units(canvas: Canvas) -> Canvas:
    result, (low, high) = canvas.given.values.copy(), canvas.bounds
    places = np.flatnonzero(canvas.changed)
    estimate = canvas.scale.to_units(canvas.normalised.take(places))
    values = cast(np.clip(estimate, float(low), float(high), out=estimate), result.dtype)
    # Once more in the map's own type, whose ends a float64 may not hold exactly.
    np.clip(values, low, high, out=values)
    step = _step_of(canvas)
    if step > 1:
        steps = np.clip(np.rint(estimate / step), -(-int(low) // step), int(high) // step)
        values = (steps * step).astype(result.dtype)
    result.reshape(-1)[places] = _off_the_markers(values, canvas.rules, step)
    return replace(canvas, result=result)


def _step_of(canvas: Canvas) -> int:
    """Kinect's first SDK and SUN RGB-D keep other things than depth in the three lowest bits."""
    values = canvas.given.values
    if values.itemsize != 2 or values.dtype.kind == "f":
        return 1
    for rows in (np.s_[::61], np.s_[:]):
        if (values[rows][~canvas.holes[rows]] % SHIFTED_STEP).any():
            return 1
    return SHIFTED_STEP


def _off_the_markers(values: Array, rules: HoleRules, step: int) -> Array:
    """Step up from any hole marker. The largest known value is none, so this stays in range."""
    while (marked := is_marker(values, rules)).any():
        stuck = values[marked]
        values[marked] = np.nextafter(stuck, np.inf) if values.dtype.kind == "f" else stuck + step
    return values
