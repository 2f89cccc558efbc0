"""Coarse grids over a map."""

import numpy as np

from .._kernels import regions
from ..arrays import Array, Flags


def tiles_with(flags: Flags, side: int) -> Flags:
    """Return which square tiles of this side have any flag set."""
    return tile_counts(flags, side) > 0


def tile_counts(flags: Flags, side: int) -> Array:
    """Return how many flags are set in each square tile of this side."""
    return regions.tile_counts(np.ascontiguousarray(flags), side)


def untiled(tiles: Array, side: int, shape: tuple[int, ...]) -> Array:
    """Return a map of `shape` in which each pixel has the value of its tile."""
    return tiles.repeat(side, 1)[:, : shape[1]].repeat(side, 0)[: shape[0]]


def widened(grid: Array, combine: np.ufunc = np.logical_or) -> Array:
    """Each cell combined with its eight neighbours."""
    tall = grid.copy()
    combine(tall[..., 1:, :], grid[..., :-1, :], out=tall[..., 1:, :])
    combine(tall[..., :-1, :], grid[..., 1:, :], out=tall[..., :-1, :])
    wide = tall.copy()
    combine(wide[..., 1:], tall[..., :-1], out=wide[..., 1:])
    combine(wide[..., :-1], tall[..., 1:], out=wide[..., :-1])
    return wide
