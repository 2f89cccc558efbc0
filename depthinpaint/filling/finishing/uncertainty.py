"""Stage: the error to expect of each filled pixel. docs/methods.md says how far it holds."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Flags, Floats
from ..phases import Estimate, Screened
from ..preparing.occlusion_evidence import shows_occlusions
from ..preparing.targets import hides_measurements
from ..scale import HIGHEST


@dataclass(frozen=True)
class Tuning:
    """The first five are fitted: the error that one unit of each sign predicts."""

    near_spread: float = 0.55
    wide_spread: float = 0.06
    bending: float = 0.07
    across_row: float = 0.24
    beyond_boundary: float = 0.85
    # In pixels: the width over which the share of holes is taken.
    surroundings: float = 32.0
    # Times the distance to the nearest known pixel. A row's end beyond that says little.
    row_reach: float = 10.0
    # The share of the error that a good guide takes away.
    guide_gain: float = 0.25
    # With this many outliers for each hole pixel, a device's holes hide worse than chance would.
    outlier_share: float = 0.05


TUNING = Tuning()
# In normalised depth. An uncertainty of 0 is kept for measured pixels.
LEAST = 1e-3
# In an integer map's units: the mean error of rounding.
ROUNDING = 0.25


def estimate_uncertainty(solved: Estimate) -> Floats | None:
    """In the map's own units, if it is wanted."""
    screened, scale = solved.screened, solved.screened.scale
    if not solved.request.needs_uncertainty:
        return None
    places = np.array(np.nonzero(screened.source.holes | screened.targets))
    y, x = places
    spread = np.maximum(_expected_error(solved, places), LEAST)
    with np.errstate(over="ignore"):
        errors = spread * scale.units_per_step
        if scale.reciprocal:
            errors *= scale.to_units(solved.depth[y, x]).clip(*solved.bounds) ** 2
    least = np.finfo(np.float32).tiny if solved.bounds.dtype.kind == "f" else ROUNDING
    uncertainty = np.zeros(solved.depth.shape, np.float32)
    uncertainty[y, x] = errors.clip(least, np.finfo(np.float32).max)
    return uncertainty


def _expected_error(solved: Estimate, places: Array) -> Array:
    """How much the fill varies and bends, within about each pixel's distance from the known."""
    from scipy.ndimage import distance_transform_edt, laplace

    from ...arrays.blurs import Blurs

    depth, inliers = solved.depth.astype(np.float64), solved.screened.inliers
    distances = distance_transform_edt(~inliers)
    distance = distances[tuple(places)]
    means, squares = Blurs(depth), Blurs(depth * depth)

    def spread(widths: Array) -> Array:
        return np.sqrt(np.maximum(squares.at(places, widths) - means.at(places, widths) ** 2, 0))

    hole_width = 2 * Blurs(distances).at(places, 2 * distance + 4)
    bending = Blurs(np.abs(laplace(depth, mode="nearest"))).at(places, 0.7 * hole_width + 1)
    emptiness = Blurs(1.0 - inliers).at(places, TUNING.surroundings)
    error = TUNING.near_spread * spread(distance / 2)
    error += TUNING.wide_spread * emptiness * spread(1.5 * distance)
    error += TUNING.bending * bending * (hole_width + 1)
    error *= 1 - TUNING.guide_gain * solved.guide_alignment

    steps, is_open = _along_rows(solved.depth, inliers, places, distance)
    beyond = is_open * distance * HIGHEST / math.sqrt(depth.size)
    # An occlusion that was given to the surface behind no longer lies between the two.
    unseen = TUNING.across_row * steps * (not solved.is_seeded) + TUNING.beyond_boundary * beyond
    return error + _device_share(solved.screened, places) * unseen


def _along_rows(
    normalised: Floats, inliers: Flags, places: Array, distance: Array
) -> tuple[Array, Flags]:
    """The steps to both ends of each pixel's run, and whether one end is the frame."""
    y, x = places
    width, columns = inliers.shape[1], np.arange(inliers.shape[1], dtype=np.int32)
    left = np.maximum.accumulate(np.where(inliers, columns, -1), axis=1)[y, x]
    right = np.minimum.accumulate(np.where(inliers, columns, width)[:, ::-1], axis=1)[y, -1 - x]
    ends = np.array([left, right])
    found = (ends >= 0) & (ends < width)
    steps = np.abs(normalised[y, ends.clip(0, width - 1)] - normalised[y, x]) * found
    # An end that is far beyond the nearest known pixel says little of this one.
    steps = steps * np.minimum(
        1, (TUNING.row_reach * (distance + 2) / np.maximum(abs(ends - x), 1)) ** 2
    )
    return steps.sum(axis=0), ~found.all(axis=0)


def _device_share(screened: Screened, places: Array) -> Array:
    """From 0 for a hole that could be anywhere, to 1 for one where measuring was hard."""
    maps = screened.request.maps
    outliers = 0 if screened.outliers is None else np.count_nonzero(screened.outliers)
    share = min(1.0, outliers / max(TUNING.outlier_share * places.shape[1], 1))
    if shows_occlusions(maps.values, screened.inliers):
        share = 1.0
    if maps.hidden is not None and hides_measurements(maps, screened.bounds):
        return share * ~maps.hidden[tuple(places)]
    return np.array(share)
