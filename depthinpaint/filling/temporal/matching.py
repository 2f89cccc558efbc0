"""Stage for a sequence: find how the frames before and after one lie over it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._kernels import motion
from ...arrays import Array, Flags
from ...arrays.tiles import tiles_with, widened
from ..phases import Canvas, Match

# The frames on one side, nearest first, with None for one that failed.
Side = Sequence[Canvas | None]

# In jumps: where two pixels disagree wholly.
DISAGREEMENT = 3.0
# Misfits: one that is mere noise, that of something that moved, and that of another scene.
GOOD, MOVED, CUT = 0.002, 0.1, 0.5
# In pixels: the first step of the search, and the shift beyond which a third frame is no help.
FIRST_STEP, FARTHEST_THIRD = 8, 4
ROW_STRIDE, FEWEST_EACH_SIDE = 3, 2


def match_neighbours(canvas: Canvas, before: Side, after: Side) -> Canvas:
    wanted = tiles_with(canvas.holes, motion.TILE_SIDE) | canvas.recipe.clean
    if not wanted.any():
        return canvas
    near_known = widened(tiles_with(canvas.known, motion.TILE_SIDE))

    def both_sides(tiles: Flags) -> list[list[Match]]:
        sides = enumerate((before, after))
        return [list(_matches(canvas, side, tiles & near_known, bool(n))) for n, side in sides]

    earlier, later = both_sides(wanted)
    if min(len(earlier), len(later)) < FEWEST_EACH_SIDE:
        # Near an end, no frames of the other side outvote a ghost, so motion counts farther off.
        earlier, later = both_sides(widened(wanted))
        for side in (earlier, later):
            worst = np.zeros(wanted.shape, np.float32)
            for match in side:
                misfits = match.tiles[..., 3]
                worst = np.maximum(worst, widened(misfits * (misfits > MOVED), np.maximum))
                np.maximum(misfits, worst, out=misfits)
    return replace(canvas, matches=(*earlier, *later))


def _matches(canvas: Canvas, others: Side, wanted: Flags, is_later: bool) -> Iterator[Match]:
    """Up to the first cut. Each frame's motion gives the guess at the next one's."""
    # For each frame of distance: of the whole, and of each tile beyond that.
    pace: Array = np.zeros(3)
    local_pace: Array = np.zeros((*wanted.shape, 4), np.float32)
    step = FIRST_STEP
    for distance, other in enumerate(others, 1):
        if other is None:
            continue
        down, across, offset = (distance * pace).tolist()
        if _form(other) != _form(canvas) or (
            distance > 2 and abs(down) + abs(across) > FARTHEST_THIRD
        ):
            return
        gain, bias = canvas.scale.from_other(other.scale)
        if not (1e-3 < gain < 1e3 and abs(bias) < 1e6):
            return
        most = DISAGREEMENT * canvas.scale.discontinuity
        pair = motion.Pair(
            canvas.normalised, canvas.known, other.normalised, other.known, gain, most
        )
        down, across, offset, misfit = pair.match_whole(
            round(down), round(across), offset + bias, step, GOOD
        )
        if misfit > CUT:
            return
        whole = np.array([down, across, offset, misfit], np.float32)
        tiles = whole + distance * local_pace
        tiles[..., :2], tiles[..., 3] = np.rint(tiles[..., :2]), misfit
        # Only the tiles that fit worse than the whole frame are worth a search.
        pair.match_tiles(wanted, tiles, ROW_STRIDE, max(GOOD, misfit))
        pace, local_pace = (
            np.array([down, across, offset - bias]) / distance,
            (tiles - whole) / distance,
        )
        tiles[..., 2] -= bias
        step = 2 if down or across else 1
        yield Match(is_later, distance, max(abs(down), abs(across)) <= 1, tiles, canvas.scale)


def _form(canvas: Canvas) -> tuple[object, ...]:
    return canvas.normalised.shape, canvas.given.values.dtype, canvas.scale.reciprocal
