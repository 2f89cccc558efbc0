"""Stages: a renderer's sky, or a sensor's "too far", is no surface to blend the scene with.

It is set aside while the scene is filled, and then takes its own part of each hole.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array, Flags
from ...holes.regions import Regions
from ...methods import complete_weights, solver
from ...methods.problem import Problem
from ..phases import Canvas
from .outliers import largest_island

# A backdrop is this many times as far from 0 as any other value, or less at the top of its type.
TIMES_FARTHER, TIMES_FARTHER_AT_TOP = 10, 3
EVENNESS = 0.99
SAMPLE_STRIDE = 5


def set_backdrop_aside(canvas: Canvas) -> Canvas:
    values, known = canvas.given.values, canvas.known
    if canvas.recipe.trust == "all" or values.itemsize == 1:
        return canvas
    sample = np.s_[::SAMPLE_STRIDE, ::SAMPLE_STRIDE]
    if _start_of_backdrop(values[sample][known[sample]]) is None:
        return canvas
    start = _start_of_backdrop(values[known])
    if start is None:
        return canvas
    backdrop = known & (_magnitudes(values) >= start)
    # Specks of such a value are left to the stage of trust, which lets none spread.
    if Regions(np.ascontiguousarray(backdrop)).sizes.max() <= largest_island(known.size):
        return canvas
    return replace(canvas, backdrop=backdrop, known=known & ~backdrop)


def _magnitudes(values: Array) -> Array:
    return values if values.dtype.kind == "u" else np.abs(values, dtype=np.float64)


def _is_saturated(value: float, values: Array) -> bool:
    return values.dtype.kind != "f" and value >= EVENNESS**2 * np.iinfo(values.dtype).max


def _start_of_backdrop(values: Array) -> float | None:
    magnitudes = _magnitudes(values)
    start = EVENNESS * float(magnitudes.max(initial=0))
    scene = magnitudes[magnitudes < start]
    times = TIMES_FARTHER_AT_TOP if _is_saturated(start, values) else TIMES_FARTHER
    is_apart = scene.size and scene.min() < scene.max() < start / times
    return start if is_apart else None


def restore_backdrop(canvas: Canvas) -> Canvas:
    backdrop, values = canvas.backdrop, canvas.given.values
    if backdrop is None:
        return canvas
    behind = values[backdrop]
    value = behind[len(behind) // 2]
    # A sensor's top value is more often a failure than a sky, so it never spreads.
    is_marker = _is_saturated(float(value), values)
    taken = _surrounded(canvas.holes, backdrop) if is_marker else _its_side(canvas.holes, backdrop)
    result = canvas.result.copy()
    result[backdrop] = behind
    result[taken & canvas.filled] = value
    return replace(canvas, result=result)


def _surrounded(holes: Flags, backdrop: Flags) -> Flags:
    scene = np.pad(~holes & ~backdrop, 1)
    beside = scene[:-2, 1:-1] | scene[2:, 1:-1] | scene[1:-1, :-2] | scene[1:-1, 2:]
    regions, starts = Regions(holes), np.flatnonzero(holes)
    lengths = regions.stop - regions.start
    touching = np.bincount(regions.region.repeat(lengths), beside.take(starts), regions.count)
    return regions.pixels(touching == 0)


def _its_side(holes: Flags, backdrop: Flags) -> Flags:
    """The skyline goes on through a hole as any outline does."""
    low, high = np.float32(1), np.float32(101)
    two_levels = np.where(backdrop, high, low) * ~holes
    estimate = solver("eed")(Problem(two_levels, ~holes, complete_weights("eed", {})))
    return holes & (estimate > (low + high) / 2)
