"""How far a fill may leave the measured range."""

import numpy as np

from ..arrays import Array, cast
from ..options import HoleRules


def widened_bounds(bounds: Array, rules: HoleRules, factor: float) -> Array:
    """Return the bounds widened by a factor.

    They are in the map's own type, and within what it can hold and what counts as valid.
    """
    dtype, (low, high) = bounds.dtype, bounds.tolist()
    ends = np.array([low / factor, high * factor])
    if low < 0:
        margin = (factor - 1) * (high - low)
        ends = np.array([low - margin, high + margin], float)
    top = float(np.finfo(dtype).max) if dtype.kind == "f" else np.inf
    ends = np.clip(ends, *(rules.valid_range or (-top, top))).clip(-top, top)
    if dtype.kind != "f":
        ends = np.array([np.ceil(ends[0]), np.floor(ends[1])])
    # A fill steps up from a marker, so none may lie near the upper end.
    for marker in (*rules.markers, *rules.keep):
        if high < marker <= ends[1] < np.inf:
            ends[1] = high + (marker - high) // 2
    return cast(ends, dtype) if dtype.itemsize < 8 else _including(cast(ends, dtype), bounds)


def _including(ends: Array, bounds: Array) -> Array:
    """A float64 may have rounded the largest integers inward."""
    return np.array([min(ends[0], bounds[0]), max(ends[1], bounds[1])])
