"""Stages: a renderer's sky, or a sensor's "too far", is no surface to blend the scene with.

It is set aside while the scene is filled, and then takes its own part of each hole.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array, Flags
from ...holes.regions import Regions
from ...methods import complete_parameters, solver
from ...methods.problem import Problem
from ..phases import Canvas
from .outliers import largest_speckle

# A backdrop is this many times as far from 0 as any other value, or less at the top of its type.
TIMES_FARTHER, TIMES_FARTHER_AT_TOP = 10, 3
EVENNESS = 0.99
SAMPLE_STRIDE = 5


def set_far_plane_aside(canvas: Canvas) -> Canvas:
    values, known = canvas.given.values, canvas.known
    if canvas.recipe.trust == "all" or values.itemsize == 1:
        return canvas
    sample = np.s_[::SAMPLE_STRIDE, ::SAMPLE_STRIDE]
    if _start_of_far_plane(values[sample][known[sample]]) is None:
        return canvas
    start = _start_of_far_plane(values[known])
    if start is None:
        return canvas
    far_plane = known & (_magnitudes(values) >= start)
    # Specks of such a value are left to the stage of trust, which lets none spread.
    if Regions(np.ascontiguousarray(far_plane)).sizes.max() <= largest_speckle(known.size):
        return canvas
    return replace(canvas, far_plane=far_plane, known=known & ~far_plane)


def _magnitudes(values: Array) -> Array:
    return values if values.dtype.kind == "u" else np.abs(values, dtype=np.float64)


def _is_saturated(value: float, values: Array) -> bool:
    return values.dtype.kind != "f" and value >= EVENNESS**2 * np.iinfo(values.dtype).max


def _start_of_far_plane(values: Array) -> float | None:
    magnitudes = _magnitudes(values)
    start = EVENNESS * float(magnitudes.max(initial=0))
    scene = magnitudes[magnitudes < start]
    times = TIMES_FARTHER_AT_TOP if _is_saturated(start, values) else TIMES_FARTHER
    is_apart = scene.size and scene.min() < scene.max() < start / times
    return start if is_apart else None


def restore_far_plane(canvas: Canvas) -> Canvas:
    far_plane, values = canvas.far_plane, canvas.given.values
    if far_plane is None:
        return canvas
    behind = values[far_plane]
    value = behind[len(behind) // 2]
    # A sensor's top value is more often a failure than a sky, so it never spreads.
    is_marker = _is_saturated(float(value), values)
    taken = (
        _surrounded(canvas.holes, far_plane) if is_marker else _its_side(canvas.holes, far_plane)
    )
    result = canvas.result.copy()
    result[far_plane] = behind
    result[taken & canvas.filled] = value
    return replace(canvas, result=result)


def _surrounded(holes: Flags, far_plane: Flags) -> Flags:
    scene = np.pad(~holes & ~far_plane, 1)
    beside = scene[:-2, 1:-1] | scene[2:, 1:-1] | scene[1:-1, :-2] | scene[1:-1, 2:]
    regions, starts = Regions(holes), np.flatnonzero(holes)
    lengths = regions.stop - regions.start
    touching = np.bincount(regions.region.repeat(lengths), beside.take(starts), regions.count)
    return regions.pixels(touching == 0)


def _its_side(holes: Flags, far_plane: Flags) -> Flags:
    """The skyline goes on through a hole as any outline does."""
    low, high = np.float32(1), np.float32(101)
    two_normalised = np.where(far_plane, high, low) * ~holes
    estimate = solver("eed")(Problem(two_normalised, ~holes, complete_parameters("eed", {})))
    return holes & (estimate > (low + high) / 2)
