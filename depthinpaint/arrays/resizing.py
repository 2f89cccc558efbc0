"""Between a small map and a large one of the same view."""

import numpy as np

from . import Array, Flags


def block_of(large: int, small: int) -> Array:
    """Along one axis, the small pixel in which each large one's centre lies."""
    return (2 * np.arange(large) + 1) * small // (2 * large)


def block_starts(large: int, small: int) -> Array:
    """Where each small pixel's block begins, and where the last one ends."""
    return np.searchsorted(block_of(large, small), np.arange(small + 1))


def repeated(layer: Array, size: tuple[int, ...]) -> Array:
    """(..., H, W) at another size, by the nearest pixel."""
    for axis in (-1, -2):
        layer = layer.take(block_of(size[axis], layer.shape[axis]), axis)
    return layer


def any_in_block(flags: Flags, size: tuple[int, ...]) -> Flags:
    """Return `flags` at a smaller size, set wherever any pixel of a block is."""
    for axis in (-2, -1):
        starts = block_starts(flags.shape[axis], size[axis])[:-1]
        flags = np.logical_or.reduceat(flags, starts, axis)
    return flags
