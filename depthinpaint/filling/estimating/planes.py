"""Stages for --kind: a plane is linear in disparity and in 1/depth, and may leave the range."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, Flags, Floats, cast
from ...holes.regions import Regions
from ...holes.sampling import known_sample
from ..phases import Canvas
from ..scale import Normalisation

# Reciprocals of anything less could overflow.
NEAREST_DEPTH = 1e-30
# A plane ends at this many times the farthest known value, or this fraction of the nearest.
FARTHEST_FACTOR = 2.0
SMALLEST_REGION, MOST_REGIONS, NARROWEST_SUPPORT, SUPPORT_SAMPLES = 16, 16, 16, 2000
# A plane holds when this share of the known pixels round it lies within so many jumps of it.
SUPPORT_SHARE, SUPPORT_DISCONTINUITIES = 0.6, 0.5


def straighten_planes(canvas: Canvas) -> Canvas:
    if canvas.recipe.kind != "depth" or float(canvas.bounds[0]) < NEAREST_DEPTH:
        return canvas
    depth = canvas.given.values
    scale = Normalisation.of(known_sample(depth, canvas.known), canvas.bounds, reciprocal=True)
    return replace(canvas, scale=scale, normalised=scale.normalise(depth, canvas.known))


def extend_planes(canvas: Canvas) -> Canvas:
    if not canvas.recipe.kind:
        return canvas
    normalised = canvas.normalised
    low, high = canvas.scale.normalise(canvas.bounds[None], np.ones((1, 2), bool))[0]
    held = np.clip(normalised, low, high)
    beyond = Regions(held != normalised)
    largest = np.argsort(-beyond.sizes)[:MOST_REGIONS]
    extended = False
    for region in largest[beyond.sizes[largest] >= SMALLEST_REGION]:
        y, x = beyond.coordinates(region)
        plane = _supported_plane(normalised, canvas.trusted, y, x, canvas.scale.discontinuity)
        if plane is not None:
            held[y, x] = np.clip(normalised[y, x], np.minimum(plane, low), np.maximum(plane, high))
            extended = True
    return replace(canvas, normalised=held, bounds=_widened(canvas)) if extended else canvas


def _supported_plane(
    normalised: Floats, known: Flags, y: Array, x: Array, discontinuity: float
) -> Array | None:
    """At (y, x), the plane on which the fill there and most known pixels round it lie."""
    reach = max(NARROWEST_SUPPORT, 3 * min(np.ptp(y), np.ptp(x)))
    top, left = max(y.min() - reach, 0), max(x.min() - reach, 0)
    around = np.argwhere(known[top : y.max() + reach + 1, left : x.max() + reach + 1])
    around += top, left
    if len(around) < max(len(y), NARROWEST_SUPPORT**2):
        return None
    around = around[:: len(around) // SUPPORT_SAMPLES | 1]
    inside = np.column_stack([y - y.mean(), x - x.mean(), np.ones(len(y))])
    outside = np.column_stack([around - (y.mean(), x.mean()), np.ones(len(around))])
    measured = normalised[tuple(around.T)]
    plane = np.linalg.lstsq(inside, normalised[y, x])[0]
    for tolerance in (4, 2, 1):
        on_it = (
            np.abs(outside @ plane - measured) < tolerance * SUPPORT_DISCONTINUITIES * discontinuity
        )
        if on_it.mean() < SUPPORT_SHARE:
            return None
        plane = np.linalg.lstsq(outside[on_it], measured[on_it])[0]
    return inside @ plane


def _widened(canvas: Canvas) -> Array:
    dtype, (low, high) = canvas.bounds.dtype, canvas.bounds.tolist()
    ends = np.array([low / FARTHEST_FACTOR, high * FARTHEST_FACTOR])
    if low < 0:
        ends = np.array([low - (high - low), high + (high - low)], float)
    top = float(np.finfo(dtype).max) if dtype.kind == "f" else np.inf
    ends = np.clip(ends, *(canvas.rules.valid_range or (-top, top))).clip(-top, top)
    if dtype.kind != "f":
        ends = np.array([np.ceil(ends[0]), np.floor(ends[1])])
    # A fill steps up from a marker, so none may lie near the upper end.
    widest = cast(ends, dtype)
    is_free = not any(high < marker <= ends[1] for marker in canvas.rules.markers)
    return np.where([True, is_free], widest, canvas.bounds)
