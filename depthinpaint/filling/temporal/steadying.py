"""Stages for a sequence: borrow what other frames measured, and later let all of them vote."""

from dataclasses import replace

import numpy as np

from ..._kernels import voting
from ...arrays import Array, Flags, cast
from ..phases import Canvas
from .matching import Side

REACH = voting.MOST_NEIGHBOURS // 2
# The kernel explains these. Each pair is for a camera that moves, and for one that is still.
MEASURED, ONE_SIDED, KEPT, DOUBTFUL = (1.5, 4.0), (1.25, 2.0), (0.5, 0.0), (0.06, 0.09)
# In jumps.
NEAR, WIDE = 1.0, 14.0


def borrow(canvas: Canvas, before: Side, after: Side) -> Canvas:
    """Before a still camera, what they measured alike counts as known.

    All frames are then filled from much the same pixels, and so in much the same way.
    """
    if not (canvas.matches and _is_still(canvas)):
        return canvas
    poll, bounds = _poll(canvas, canvas.known, before, after)
    normalised, borrowed = poll.unanimous()
    borrowed &= canvas.holes
    values, places = canvas.given.values.copy(), np.flatnonzero(borrowed)
    estimate = canvas.scale.to_units(normalised.take(places)).clip(*bounds.astype(np.float64))
    values.reshape(-1)[places] = cast(estimate, values.dtype)
    return replace(canvas, given=replace(canvas.given, values=values), borrowed=borrowed)


def steady(canvas: Canvas, before: Side, after: Side) -> Canvas:
    if not canvas.matches:
        return canvas
    undecided = canvas.holes | canvas.filled
    if canvas.borrowed is not None:
        undecided &= ~canvas.borrowed
    poll, bounds = _poll(canvas, ~undecided, before, after)
    return replace(canvas, normalised=poll.vote(), bounds=bounds)


def _is_still(canvas: Canvas) -> bool:
    return all(match.is_still for match in canvas.matches)


def _poll(canvas: Canvas, settled: Flags, before: Side, after: Side) -> tuple[voting.Poll, Array]:
    """Also gives the range of all its frames."""
    neighbours, ends = [], [canvas.bounds]
    for is_later, distance, _, tiles, first_scale in canvas.matches:
        if (other := (after if is_later else before)[distance - 1]) is None:
            continue
        gain, bias = canvas.scale.from_other(other.scale)
        tiles = tiles.copy()
        tiles[..., 2] = tiles[..., 2] * canvas.scale.from_other(first_scale)[0] + bias
        seen = other.trusted if other.seen is None else other.seen
        neighbours.append((other.normalised, seen, tiles, gain, is_later))
        ends.append(other.bounds)
    discontinuity, hedges, is_still = (
        canvas.scale.discontinuity,
        not canvas.recipe.sharp,
        _is_still(canvas),
    )
    tuning = {
        "measured": MEASURED[is_still],
        "one_sided": ONE_SIDED[is_still],
        "doubtful": DOUBTFUL[is_still],
        "near": NEAR * discontinuity,
        "wide": (WIDE if hedges else NEAR) * discontinuity,
        "kept": KEPT[is_still],
        "hedges": hedges,
    }
    poll = voting.Poll(canvas.normalised, settled, neighbours, tuning)
    return poll, np.array([np.min(ends), np.max(ends)])
