"""Whether a map's holes are shadows: those of a second camera or a projector line its outlines."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Flags, Floats
from .outliers import is_scattered

SAMPLED_ROWS, SLOPE_SPAN = 96, 8
OUTLINE_DISCONTINUITIES, NARROWEST_OCCLUSION, FEWEST_CROSSINGS = 2, 2, 8
# Of the outlines that face one way, this share has a hole, and this much less of the others.
ALONG_ROWS = 0.5, 0.15
# Few rigs are upright, and any scene is lopsided from top to bottom, so this takes more.
ALONG_COLUMNS = 0.75, 0.4


class Occlusions(NamedTuple):
    """`width` is the usual one, in pixels for each level of the step."""

    along_rows: bool
    width: float


def find_occlusions(
    normalised: Floats, known: Flags, discontinuity: float, among: Flags | None = None
) -> Occlusions | None:
    """With `among`, only those holes count."""
    if is_scattered(known):
        return None
    among = ~known if among is None else among
    if width := width_along_rows(normalised, known, among, discontinuity):
        return Occlusions(True, width)
    width = width_along_rows(normalised.T, known.T, among.T, discontinuity, ALONG_COLUMNS)
    return Occlusions(False, width) if width else None


def width_along_rows(
    normalised: Floats,
    known: Flags,
    among: Flags,
    discontinuity: float,
    bar: tuple[float, float] = ALONG_ROWS,
) -> float:
    """The usual width of a shadow, or 0 unless the holes keep to one side of the outlines."""
    least, lead = bar
    stride = max(1, len(known) // SAMPLED_ROWS)
    places = np.flatnonzero(known[::stride])
    values = normalised[::stride].take(places)
    steps = np.diff(values)
    outlines = np.flatnonzero(np.abs(steps) > OUTLINE_DISCONTINUITIES * discontinuity)
    outlines = outlines[~_is_one_slope(values, places, outlines, discontinuity)]
    before, after = places[outlines], places[outlines + 1]
    in_one_row = before // known.shape[1] == after // known.shape[1]
    widths, steps = (after - before - 1)[in_one_row], steps[outlines][in_one_row]
    widths *= among[::stride].take((before + after)[in_one_row] // 2)
    sides = np.array([steps > 0, steps < 0])
    seeded = sides & (widths >= NARROWEST_OCCLUSION)
    shares = seeded.sum(axis=1) / (sides.sum(axis=1) + 1)
    crossings = seeded[shares.argmax()]
    if crossings.sum() < FEWEST_CROSSINGS or shares.max() < max(least, shares.min() + lead):
        return 0
    return float(np.median(widths[crossings] / np.abs(steps[crossings])))


def _is_one_slope(values: Floats, places: Array, steps: Array, discontinuity: float) -> Flags:
    """Whether the surface before each step, and that after it, both lead to its other end."""
    rise, run = values[steps + 1] - values[steps], places[steps + 1] - places[steps]
    agree = np.ones(len(steps), bool)
    for near, far in ((steps, steps - SLOPE_SPAN), (steps + 1, steps + 1 + SLOPE_SPAN)):
        apart = places.take(far, mode="clip") - places[near]
        slope = (values.take(far, mode="clip") - values[near]) / np.where(apart, apart, 1)
        agree &= np.abs(rise - slope * run) < np.maximum(discontinuity, np.abs(rise) / 3)
    return agree
