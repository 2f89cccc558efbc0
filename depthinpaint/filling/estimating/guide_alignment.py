"""How far a guide deserves belief: whether the jumps among the known pixels lie on its edges."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Flags, Floats

# With less known than this, pixels have no known neighbours to jump to.
SPARSE_SHARE = 0.15
# A colour difference of this sum over the channels is half an edge.
HALF_EDGE = 30.0
GAP, SAMPLED_ROWS, MOST_PAIRS, FEWEST_PAIRS, PLAIN_PAIRS = 3, 128, 600, 30, 100
# How much more of an edge the jumps have than other places nearby: from no belief to full.
DENSE_FIT = (1.08, 1.35)
# The same for samples, as the excess of a correlation.
SPARSE_FIT = (0.0, 0.1)
# Strengths: with too few jumps to tell, at most for a guide that fits better when shifted, and
# the least that gets no warning.
UNTESTED, MISALIGNED, PLAINLY_WRONG = 0.6, 0.6, 0.15
NEIGHBOURS, MOST_SAMPLES, FEWEST_SAMPLES = 6, 1000, 50

_AROUND = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
_SHIFTS = np.vstack(
    [
        (0, 0),
        GAP * _AROUND,
        16 * _AROUND + 5 * _AROUND[:, ::-1],
        (23, 23),
        (-23, 23),
        (23, -23),
        (-23, -23),
    ]
)


class Alignment(NamedTuple):
    """`strength` runs from 0 to 1."""

    strength: float
    is_plainly_wrong: bool = False


def alignment_of(
    picture: Array, normalised: Floats, known: Flags, discontinuity: float
) -> Alignment:
    if np.count_nonzero(known) < SPARSE_SHARE * known.size:
        return _by_samples(picture, normalised, known, discontinuity)
    first, second = _jumping_pairs(normalised, known, discontinuity)
    if len(first) < FEWEST_PAIRS:
        return Alignment(UNTESTED)
    edges = _edges(picture, first, second, _SHIFTS).mean(axis=1) + 1e-3
    here, beside, usual = edges[0], edges[1:5].max(), edges[5:].mean()
    strength = float(np.interp(here / usual, DENSE_FIT, (0, 1)))
    if beside > here:
        strength = min(strength, MISALIGNED)
    return Alignment(strength, bool(len(first) >= PLAIN_PAIRS and strength < PLAINLY_WRONG))


def _jumping_pairs(normalised: Floats, known: Flags, discontinuity: float) -> tuple[Array, Array]:
    stride = max(1, len(known) // SAMPLED_ROWS)
    height, width = known.shape
    pairs = []
    for dy, dx in ((0, GAP), (GAP, 0)):
        here = np.s_[: max(height - dy, 0) : stride, : max(width - dx, 0)]
        ahead = np.s_[dy::stride, dx:]
        discontinuities = (
            known[here]
            & known[ahead]
            & (np.abs(normalised[here] - normalised[ahead]) > 2 * discontinuity)
        )
        first = np.argwhere(discontinuities) * (stride, 1)
        pairs.append(np.stack([first, first + np.array([dy, dx])]))
    both = np.concatenate(pairs, axis=1)
    first, second = both[:, :: both.shape[1] // (2 * MOST_PAIRS) + 1]
    # Noise jumps too, but not from one calm surface to another.
    calm = np.ones(len(first), bool)
    step = np.abs(normalised[tuple(first.T)] - normalised[tuple(second.T)])
    for end, outward in ((first, first - second), (second, second - first)):
        for beyond in (outward, outward[:, ::-1] // GAP):
            there = tuple((end + beyond).clip(0, (height - 1, width - 1)).T)
            calm &= known[there] & (np.abs(normalised[there] - normalised[tuple(end.T)]) < step / 4)
    return first[calm], second[calm]


def _edges(picture: Array, first: Array, second: Array, shifts: Array) -> Array:
    """From 0 to 1, for each shift of the picture and each pair of (y, x)."""
    height, width, _ = picture.shape

    def colours(places: Array) -> Array:
        y, x = (np.add.outer(shifts[:, axis], places[..., axis]) for axis in range(2))
        flat = y.clip(0, height - 1) * width + x.clip(0, width - 1)
        return picture.reshape(-1, 3).take(flat, axis=0).astype(np.float32)

    differences = np.abs(colours(first) - colours(second)) @ np.ones(3, np.float32)
    return differences / (differences + HALF_EDGE)


def _by_samples(
    picture: Array, normalised: Floats, known: Flags, discontinuity: float
) -> Alignment:
    """Among a sample's neighbours, those of another colour should be those of another depth."""
    from scipy.spatial import KDTree

    places = np.column_stack(np.divmod(np.flatnonzero(known), known.shape[1]))
    if len(places) < FEWEST_SAMPLES:
        return Alignment(UNTESTED)
    own = places[:: len(places) // MOST_SAMPLES + 1]
    tree = KDTree(places, balanced_tree=False, compact_nodes=False)
    distances, nearest = tree.query(own, range(2, NEIGHBOURS + 2))
    own, others = own[:, None], places[nearest]
    steps = np.abs(
        normalised[others[..., 0], others[..., 1]] - normalised[own[..., 0], own[..., 1]]
    )
    if np.count_nonzero(steps > 2 * discontinuity) < FEWEST_PAIRS:
        return Alignment(UNTESTED)

    def unexplained(values: Array) -> Array:
        """What neither the sample nor the neighbour's distance accounts for, at unit length."""
        far = distances - distances.mean(axis=1, keepdims=True)
        rest = values - values.mean(axis=1, keepdims=True)
        rest = rest - far * (rest * far).sum() / ((far * far).sum() + 1e-9)
        return rest / (np.sqrt((rest * rest).sum()) + 1e-9)

    depth = unexplained(steps / (steps + 2 * discontinuity))
    shifts = np.vstack([(0, 0), 20 * _AROUND])
    here, *elsewhere = (
        (depth * unexplained(e)).sum() for e in _edges(picture, own, others, shifts)
    )
    strength = float(np.interp(here - np.mean(elsewhere), SPARSE_FIT, (0, 1)))
    return Alignment(strength, bool(strength < PLAINLY_WRONG and here < SPARSE_FIT[1] / 2))
