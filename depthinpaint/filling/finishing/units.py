"""Stage: from normalised depth back to the map's own units and type."""

import numpy as np

from ...arrays import Array, Flags, Floats
from ...holes.finding import is_among
from ...options import HoleRules
from ..phases import Estimate
from ..result import Result

# Kinect's first SDK and SUN RGB-D keep other things than depth in the three lowest bits.
SHIFTED_STEP = 8


def to_units(solved: Estimate, uncertainty: Floats | None) -> Result:
    screened, request, (low, high) = solved.screened, solved.request, solved.bounds
    holes, filled, most = screened.source.holes, screened.targets, request.recipe.max_uncertainty
    if most is not None and uncertainty is not None:
        filled = filled & (uncertainty <= np.float64(most))
    places = np.flatnonzero(
        filled | (screened.source.measured & ~holes) if request.recipe.denoise else filled
    )
    result = request.maps.values.copy()
    depth = solved.depth.take(places)
    values = screened.scale.to_type(depth, solved.bounds)
    step = _step_of(result, screened.source.measured)
    if step > 1:
        estimate = screened.scale.to_units(depth)
        steps = np.clip(np.rint(estimate / step), -(-int(low) // step), int(high) // step)
        values = (steps * step).astype(result.dtype)
    result.reshape(-1)[places] = off_the_markers(values, request.rules, step)
    outliers = np.zeros(holes.shape, bool) if screened.outliers is None else screened.outliers
    kind = request.recipe.kind if request.is_kind_inferred else None
    return Result(result, holes, filled, outliers, uncertainty, solved.warnings, kind)


def _step_of(values: Array, known: Flags) -> int:
    if values.itemsize != 2 or values.dtype.kind == "f":
        return 1
    for rows in (np.s_[::61], np.s_[:]):
        if (values[rows][known[rows]] % SHIFTED_STEP).any():
            return 1
    return SHIFTED_STEP


def off_the_markers(values: Array, rules: HoleRules, step: int = 1) -> Array:
    """Step up from any hole marker. The largest known value is none, so this stays in range."""
    avoided = [value for value in (*rules.markers, *rules.keep) if np.isfinite(value)]
    while (marked := is_among(values, avoided)).any():
        stuck = values[marked]
        values[marked] = np.nextafter(stuck, np.inf) if values.dtype.kind == "f" else stuck + step
    return values
