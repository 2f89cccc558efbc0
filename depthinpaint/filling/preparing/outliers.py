"""Which known pixels are too doubtful to fill from. docs/methods.md gives the reasoning.

Setting sound pixels aside does much harm, so each rule needs evidence from the map itself.
"""

import math

import numpy as np

from ..._kernels import boundaries, regions
from ...arrays import Array, Flags, Floats
from ...arrays.tiles import tiles_with, widened
from ...holes.regions import Regions

# A rim is blended when this share of at least so many lines leaves the hole steeply, one way.
MIXED_SHARE, FEWEST_LINES = 0.6, 12
# Rims are rough when the share of them beside a jump is this many times the usual, and then some.
ROUGH_RATIO, ROUGH_EXCESS, FEWEST_ROUGH = 1.5, 0.01, 100
ROUGH_WIDTH, SMALLEST_PEELED = 2, 9
# The largest island, over the square root of the map's pixels: 185 pixels at 640×480.
SPECKLE_SIZE = 1 / 3
# Less would crumble a noisy surface into islands.
PARTING_DISCONTINUITIES = 2
TILE_SHIFT, SURROUNDING_TILES = 4, 3
# A lone island is this many jumps, and this share of their spread, beyond the surfaces round it.
LONE_DISCONTINUITIES, LONE_SPREAD = 4, 0.5
ROUGHNESS_SAMPLES = 10_000


def trusted(
    normalised: Floats, known: Flags, discontinuity: float, hidden: Flags | None, is_cut: bool
) -> Flags:
    """`known` itself if all of it is. `is_cut` says that `hidden` covers measurements."""
    if is_scattered(known):
        return known
    holes = Regions(~known)
    boundary = boundaries.Boundaries(normalised, known, hidden, holes.runs, discontinuity)
    tallies = np.zeros((holes.count, boundaries.TALLIES), np.intp)
    boundary.survey(tallies)
    mixed = _mixed(tallies)
    own_rough, hidden_rough = _rough(boundary, tallies.sum(axis=0).tolist(), known.size)
    hidden_rough &= not is_cut

    kept = known.copy()
    surfaces = Regions(known, normalised, PARTING_DISCONTINUITIES * discontinuity)
    small = surfaces.sizes <= largest_speckle(known.size)
    if surfaces.sizes[small].sum() < surfaces.sizes.sum() / 2:
        rough = own_rough or hidden_rough
        surfaces.paint(
            small if rough else _lone(surfaces, small, normalised, discontinuity), kept, False
        )
    widths = np.outer(holes.sizes >= SMALLEST_PEELED, [own_rough, hidden_rough]) * ROUGH_WIDTH
    boundary.peel(np.zeros_like(mixed), widths.astype(np.uint8), kept)
    if hidden is not None and not hidden_rough and (is_cut or own_rough):
        kept |= known & _near(hidden)
    if mixed.any():
        boundary.peel(mixed, np.zeros_like(widths, np.uint8), kept)
    count = np.count_nonzero(kept)
    return kept if surfaces.sizes.sum() / 4 < count < surfaces.sizes.sum() else known


def largest_speckle(pixels: int) -> float:
    return SPECKLE_SIZE * math.sqrt(pixels)


def is_scattered(known: Flags) -> bool:
    """Samples, as from lidar or under a random mask, are all rim and all islands."""
    rows = known[1:-1:4]
    inner = rows[:, 1:-1] & rows[:, 2:] & rows[:, :-2] & known[:-2:4, 1:-1] & known[2::4, 1:-1]
    return bool(np.count_nonzero(inner) <= np.count_nonzero(rows) / 3)


def _mixed(tallies: Array) -> Flags:
    def vote(counts: Array) -> Flags:
        steep = np.maximum(counts[..., boundaries.RISING], counts[..., boundaries.FALLING])
        return steep >= MIXED_SHARE * np.maximum(counts[..., boundaries.LINES], FEWEST_LINES)

    # A hole too small to tell goes with the whole map.
    return vote(tallies) | (
        vote(tallies.sum(axis=0)) & (tallies[:, boundaries.LINES] < 4 * FEWEST_LINES)
    )


def _rough(boundary: boundaries.Boundaries, totals: list[int], size: int) -> list[bool]:
    """For the rims of the map's own holes, and for those of the hidden ones."""
    count, usual = boundary.usual_roughness(max(1, math.isqrt(size // ROUGHNESS_SAMPLES)))
    bar = ROUGH_RATIO * (usual + 1) / (count + 1) + ROUGH_EXCESS
    return [
        totals[boundaries.ROUGH + kind] >= max(FEWEST_ROUGH, bar * totals[boundaries.PIXELS + kind])
        for kind in range(2)
    ]


def _lone(surfaces: Regions, small: Flags, normalised: Floats, discontinuity: float) -> Flags:
    """The islands whose values lie far outside those of all large surfaces round them."""
    if not small.any():
        return small
    tiles = [-(-side >> TILE_SHIFT) for side in normalised.shape]
    low, high = np.full(tiles, np.inf, np.float32), np.full(tiles, -np.inf, np.float32)
    regions.add_tile_ranges(normalised, surfaces.runs, ~small, TILE_SHIFT, low, high)
    while not (is_set := low <= high).all():
        low = np.where(is_set, low, widened(low, np.minimum))
        high = np.where(is_set, high, widened(high, np.maximum))
    for _ in range(SURROUNDING_TILES):
        low, high = widened(low, np.minimum), widened(high, np.maximum)
    margin = LONE_DISCONTINUITIES * discontinuity + LONE_SPREAD * (high - low)
    y, x, _, speckle = surfaces.runs[small[surfaces.region]].T
    values, tile = normalised[y, x], (y >> TILE_SHIFT, x >> TILE_SHIFT)
    lone = small.copy()
    lone[speckle[(values >= (low - margin)[tile]) & (values <= (high + margin)[tile])]] = False
    return lone


def _near(hidden: Flags) -> Flags:
    side = 1 << TILE_SHIFT
    tiles = widened(tiles_with(hidden, side))
    return tiles.repeat(side, 0).repeat(side, 1)[: hidden.shape[0], : hidden.shape[1]]
