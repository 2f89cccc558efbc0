"""Stage: the error to expect of each filled pixel. docs/methods.md says how far it holds."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array, Flags, Floats
from ..phases import Canvas
from ..preparing.occlusions import shows_occlusions
from ..preparing.trusting import is_cut
from ..scale import HIGHEST

# The weight of each sign, in levels of error for one of its own.
NEAR_SPREAD, WIDE_SPREAD, BENDING, ACROSS_ROW, BEYOND_BOUNDARY = 0.55, 0.06, 0.07, 0.24, 0.85
SURROUNDINGS, ROW_REACH = 32.0, 10.0
# The share of the error that a good guide takes away.
GUIDE_GAIN = 0.25
# A device's holes hide worse than chance would, if this share of their size was not trusted.
LOW_CONFIDENCE_SHARE = 0.05
LEAST_NORMALISED, ROUNDING = 1e-3, 0.25


def estimate_uncertainty(canvas: Canvas) -> Canvas:
    if not canvas.wants_uncertainty:
        return canvas
    places = np.array(np.nonzero(canvas.holes | canvas.filled))
    y, x = places
    spread = np.maximum(_expected_error(canvas, places), LEAST_NORMALISED)
    with np.errstate(over="ignore"):
        errors = spread * canvas.scale.units_per_step
        if canvas.scale.reciprocal:
            errors *= canvas.scale.to_units(canvas.normalised[y, x]).clip(*canvas.bounds) ** 2
    least = np.finfo(np.float32).tiny if canvas.given.values.dtype.kind == "f" else ROUNDING
    uncertainty = np.zeros(canvas.normalised.shape, np.float32)
    uncertainty[y, x] = errors.clip(least, np.finfo(np.float32).max)
    most = canvas.recipe.max_uncertainty
    filled = canvas.filled if most is None else canvas.filled & (uncertainty <= np.float64(most))
    return replace(canvas, uncertainty=uncertainty, filled=filled)


def _expected_error(canvas: Canvas, places: Array) -> Array:
    """How much the fill varies and bends, within about each pixel's distance from the known."""
    from scipy.ndimage import distance_transform_edt, laplace

    from ...arrays.blurs import Blurs

    normalised, trusted = canvas.normalised.astype(np.float64), canvas.trusted
    distances = distance_transform_edt(~trusted)
    distance = distances[tuple(places)]
    means, squares = Blurs(normalised), Blurs(normalised * normalised)

    def spread(widths: Array) -> Array:
        return np.sqrt(np.maximum(squares.at(places, widths) - means.at(places, widths) ** 2, 0))

    hole_width = 2 * Blurs(distances).at(places, 2 * distance + 4)
    bending = Blurs(np.abs(laplace(normalised, mode="nearest"))).at(places, 0.7 * hole_width + 1)
    emptiness = Blurs(1.0 - trusted).at(places, SURROUNDINGS)
    error = NEAR_SPREAD * spread(distance / 2) + WIDE_SPREAD * emptiness * spread(1.5 * distance)
    error += BENDING * bending * (hole_width + 1)
    error *= 1 - GUIDE_GAIN * canvas.guidance

    steps, is_open = _along_rows(canvas.normalised, trusted, places, distance)
    beyond = is_open * distance * HIGHEST / math.sqrt(normalised.size)
    # A shadow that was given to the surface behind no longer lies between the two.
    hidden_side = ACROSS_ROW * steps * (canvas.seeds is None) + BEYOND_BOUNDARY * beyond
    return error + _device_share(canvas, places) * hidden_side


def _along_rows(
    normalised: Floats, trusted: Flags, places: Array, distance: Array
) -> tuple[Array, Flags]:
    """The steps to both ends of each pixel's run, and whether one end is the frame."""
    y, x = places
    width, columns = trusted.shape[1], np.arange(trusted.shape[1], dtype=np.int32)
    left = np.maximum.accumulate(np.where(trusted, columns, -1), axis=1)[y, x]
    right = np.minimum.accumulate(np.where(trusted, columns, width)[:, ::-1], axis=1)[y, -1 - x]
    ends = np.array([left, right])
    found = (ends >= 0) & (ends < width)
    steps = np.abs(normalised[y, ends.clip(0, width - 1)] - normalised[y, x]) * found
    # An end that is far beyond the nearest known pixel says little of this one.
    steps = steps * np.minimum(1, (ROW_REACH * (distance + 2) / np.maximum(abs(ends - x), 1)) ** 2)
    return steps.sum(axis=0), ~found.all(axis=0)


def _device_share(canvas: Canvas, places: Array) -> Array:
    """From 0 for a hole that could be anywhere, to 1 for one where measuring was hard."""
    low_confidence = 0 if canvas.outliers is None else np.count_nonzero(canvas.outliers)
    share = min(1.0, low_confidence / max(LOW_CONFIDENCE_SHARE * places.shape[1], 1))
    if shows_occlusions(canvas.given.values, canvas.trusted):
        share = 1.0
    hidden = canvas.given.hidden
    return (
        share * ~hidden[tuple(places)] if hidden is not None and is_cut(canvas) else np.array(share)
    )
