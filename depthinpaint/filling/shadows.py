"""Stage: occlusion shadows are holes between two surfaces, which belong to the one behind.

Everything here takes "behind" to mean lower. For higher, the caller negates the map.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Flags, Floats
from ..methods.eed import Diffuser, Tuning
from ..methods.slopes import Slopes
from .canvas import Canvas


class Line(NamedTuple):
    """A direction to look along, both ways. An open line ends at the frame on one side.

    An open line counts as longer by `open_extra` of the map, and its value by `open_weight`.
    """

    dy: int
    dx: int
    weight: float = 1.0
    open_extra: float = 0.125
    open_weight: float = 1e-4


# Most cameras stand side by side, so shadows and blank side bands are best read along the rows.
LINES = (Line(0, 1, 4.0, open_extra=0.0, open_weight=0.05), Line(1, 0), Line(1, 1), Line(1, -1))
# Two ends that differ by more levels than this, beyond their slopes, are two surfaces.
SURFACE_GAP = 4.0
# A surface's slope is read this many steps behind its rim, clear of the outline.
SLOPE_SETBACK = 18
# A pixel is shadow when this share of the weight of its lines joins two surfaces.
SHADOW_SHARE = 0.2
LINING_WIDTH = 8
SMOOTHING, SMOOTHING_ROUNDS = Tuning.of(contrast=2), 6


def line_shadows(canvas: Canvas) -> Canvas:
    if not canvas.recipe.prefer:
        return canvas
    sign = np.float32(1 if canvas.recipe.prefer == "low" else -1)
    lined, known = _line_with_lower_surface(sign * canvas.levels, canvas.known)
    return replace(canvas, levels=sign * lined, known=known)


def _line_with_lower_surface(levels: Floats, known: Flags) -> tuple[Floats, Flags]:
    """Return `levels` and `known` with the rims of the shadows set to the surface behind.

    A narrow shadow is all rim. The middle of a wide one is left to the method, which then sees
    one surface all round and needs no straight lines, whose streaks would show.
    """
    from scipy.ndimage import distance_transform_edt

    holes = ~known
    guess, shadow = levels.copy(), np.zeros_like(known)
    guess[holes], shadow_share = _vote(levels, known)
    shadow[holes] = shadow_share > SHADOW_SHARE
    if not shadow.any():
        return levels, known
    distance, rim = distance_transform_edt(holes, return_indices=True)
    # A long line can pass close by a surface that is farther back than both of its ends.
    lining = shadow & (distance <= LINING_WIDTH) & (guess <= levels[tuple(rim)] + SURFACE_GAP)
    return np.where(lining, _settled(guess, known), levels), known | lining


def _vote(levels: Floats, known: Flags) -> tuple[Array, Array]:
    """For each hole pixel, the lower end of the lines through it; short lines count most.

    Also the share of those lines that join two surfaces.
    """
    field, shift = Slopes(levels, known.astype(np.float32)).after(0)
    y, x = np.nonzero(~known)

    def look(dy: int, dx: int) -> tuple[Array, Array, Array]:
        """Steps to the rim, the surface there continued back to the pixel, and whether found."""
        steps = _steps_to_known(known, dy, dx)[y, x]

        def ahead(count: Array) -> tuple[Array, Array]:
            return (
                np.clip(y + dy * count, 0, known.shape[0] - 1),
                np.clip(x + dx * count, 0, known.shape[1] - 1),
            )

        rim_y, rim_x = ahead(steps)
        found = (rim_y == y + dy * steps) & (rim_x == x + dx * steps)
        back_y, back_x = ahead(steps + SLOPE_SETBACK)
        slope_x, slope_y = field[:, back_y >> shift, back_x >> shift]
        return steps, levels[rim_y, rim_x] - steps * (dx * slope_x + dy * slope_y), found

    weights = np.full(len(y), 1e-15)
    values, all_lines, shadow_lines = (
        weights * levels[known].mean(),
        weights.copy(),
        np.zeros(len(y)),
    )
    for dy, dx, importance, open_extra, open_weight in LINES:
        (steps_a, a, found_a), (steps_b, b, found_b) = look(dy, dx), look(-dy, -dx)
        closed = found_a & found_b
        length = steps_a + steps_b + ~closed * (open_extra * max(known.shape))
        nearness = (found_a | found_b) * importance / ((dy * dy + dx * dx) * length**2)
        weight = np.where(closed, 1, open_weight) * nearness
        values += weight * np.where(found_a & ((a < b) | ~found_b), a, b)
        weights += weight
        all_lines += nearness
        shadow_lines += nearness * (closed & (np.abs(a - b) > SURFACE_GAP))
    return values / weights, shadow_lines / all_lines


def _steps_to_known(known: Flags, dy: int, dx: int) -> Array:
    """How many steps of (dy, dx) lead from each pixel to a known one, or out of the frame."""
    if dy == 0:
        return _steps_to_known(np.ascontiguousarray(known.T), dx, 0).T
    height, width = known.shape
    steps = np.zeros((height + 2, width + 2), np.int32)
    for y in range(height)[::-dy]:
        steps[y + 1, 1:-1] = ~known[y] * (steps[y + 1 + dy, 1 + dx : 1 + dx + width] + 1)
    return steps[1:-1, 1:-1]


def _settled(guess: Floats, known: Flags) -> Floats:
    """Smooth the holes with the nearer surface lifted off, so that it cannot bleed into them."""
    from scipy.ndimage import distance_transform_edt

    nearest_hole = distance_transform_edt(known, return_distances=False, return_indices=True)
    beside = guess[tuple(nearest_hole)]
    in_front = guess > beside + SURFACE_GAP
    slopes = Slopes(guess, (~in_front).astype(np.float32))
    backdrop = np.where(in_front, beside, guess)
    support = (known & ~in_front).astype(np.float32)
    Diffuser(backdrop, support, slopes, SMOOTHING).run(SMOOTHING_ROUNDS)
    return backdrop
