"""Quick facts about the known values of a map, without gathering them all."""

import math

import numpy as np

from .._kernels import regions, scales
from ..arrays import Array, Flags

SAMPLES = 1 << 13
# One over the plastic number and over its square: the most even steps for covering a plane.
_STEPS = 0.7548776662466927, 0.5698402909980532
# Every fourth row shows how the known pixels lie as well as all do.
SCATTER_ROW_STRIDE = 4
KERNEL_TYPES = tuple(map(np.dtype, ("u1", "u2", "f4", "f8")))


def known_sample(values: Array, known: Flags) -> Array:
    """Some thousands of the known values, from all over the map."""
    stride = np.count_nonzero(known) // SAMPLES or 1
    # Or it would meet only some of the columns.
    while math.gcd(stride, known.shape[1]) > 1:
        stride += 1
    sample = values.reshape(-1)[::stride][known.reshape(-1)[::stride]]
    return sample if len(sample) > SAMPLES / 4 else values[known]


def known_bounds(values: Array, known: Flags, sample: Array) -> Array:
    """Return the lowest and the highest known value. `sample` is some of the known values."""
    if values.dtype in KERNEL_TYPES:
        return scales.known_range(np.ascontiguousarray(values), known, sample[0].item())
    measured = values[known]
    return np.array([measured.min(), measured.max()])


def is_scattered(known: Flags) -> bool:
    """Whether the known pixels are samples, as from lidar or under a random mask.

    Those have no surfaces and no hole boundaries.
    """
    surrounded, total = regions.count_surrounded(np.ascontiguousarray(known), SCATTER_ROW_STRIDE)
    return surrounded <= total / 3


def spread_places(known: Flags, count: int) -> Array:
    """The flat indices of about `count` known pixels from all over the map, or of all."""
    total = int(np.count_nonzero(known))
    if total <= 2 * count:
        return np.flatnonzero(known)
    # These steps meet every row and column evenly, and follow no lattice.
    tries = np.arange(min(count * known.size // total, known.size))
    y, x = (
        (tries * step % 1 * side).astype(np.intp)
        for step, side in zip(_STEPS, known.shape, strict=True)
    )
    # np.unique would hash them, which takes many times as long.
    places = np.sort((y * known.shape[1] + x)[known[y, x]])
    places = places[np.diff(places, prepend=-1) > 0]
    return places if len(places) > count / 4 else np.flatnonzero(known)[:: total // count]
