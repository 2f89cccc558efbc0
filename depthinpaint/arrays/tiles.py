"""Coarse grids over a map."""

import numpy as np

from . import Array, Flags


def tiles_with(flags: Flags, side: int) -> Flags:
    rows, columns = (-(-length // side) for length in flags.shape)
    padded = np.zeros((rows * side, columns * side), bool)
    padded[: flags.shape[0], : flags.shape[1]] = flags
    return np.asarray(
        padded.reshape(rows, side, -1).any(axis=1).reshape(rows, -1, side).any(axis=2)
    )


def widened(grid: Array, combine: np.ufunc = np.logical_or) -> Array:
    """Each cell combined with its eight neighbours."""
    tall = grid.copy()
    combine(tall[1:], grid[:-1], out=tall[1:])
    combine(tall[:-1], grid[1:], out=tall[:-1])
    wide = tall.copy()
    combine(wide[:, 1:], tall[:, :-1], out=wide[:, 1:])
    combine(wide[:, :-1], tall[:, 1:], out=wide[:, :-1])
    return wide
