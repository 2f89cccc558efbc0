"""The slope of the surface around each block of a map, where that surface is nearly a plane.

Planes are fitted to ever smaller windows, each fit drawn toward that of the window above it by as
much as it misses its own pixels. So a window with an outline in it adds next to nothing, and the
middle of a large hole takes the slope of a window large enough to reach the hole's rim.
"""

import numpy as np

from .._kernels import pyramid
from ..arrays import Array, Floats

BLOCK_SHIFT = 3
# One over the variance of a typical slope, in levels a pixel.
SLOPE_PRECISION = 100.0
# Fewer pixels than this can lie in a plane by chance, and count only if no window has more.
FEWEST_PIXELS = 12


class Slopes:
    def __init__(self, levels: Floats, support: Floats) -> None:
        blocks = [-(-side >> BLOCK_SHIFT) for side in levels.shape]
        moments = np.zeros((10, *blocks))
        pyramid.add_moments(levels, support, BLOCK_SHIFT, moments)
        self._fields = _fit_all_sizes(moments)

    def after(self, halvings: int) -> tuple[Floats, int]:
        """The (x, y) slopes of the map halved this often, and log2 of their blocks' side."""
        field = self._fields[min(max(halvings - BLOCK_SHIFT, 0), len(self._fields) - 1)]
        return field * np.float32(2**halvings), max(BLOCK_SHIFT - halvings, 0)


def _fit_all_sizes(moments: Array) -> list[Floats]:
    _, rows, columns = moments.shape
    if rows == columns == 1:
        return [_fit(moments, np.zeros((2, 1, 1), np.float32))]
    padded = np.zeros((10, rows + 2, columns + 2))
    padded[:, 1:-1, 1:-1] = moments
    pairs = padded[:, 1:-1:2] + padded[:, 2::2]
    coarser = _fit_all_sizes(pairs[:, :, 1:-1:2] + pairs[:, :, 2::2])
    triples = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    windows = triples[:, :, :-2] + triples[:, :, 1:-1] + triples[:, :, 2:]
    inherited = _doubled(_doubled(coarser[0], axis=1), axis=2)[:, :rows, :columns]
    return [_fit(windows, inherited), *coarser]


def _doubled(field: Floats, axis: int) -> Floats:
    fine = np.arange(2 * field.shape[axis])
    nearest = field.take(fine // 2, axis)
    return nearest + (field.take(fine // 2 + 2 * (fine % 2) - 1, axis, mode="clip") - nearest) / 4


def _fit(moments: Array, prior: Floats) -> Floats:
    count = moments[0]
    x, y, z, xx, xy, yy, xz, yz, zz = moments[1:] / np.maximum(count, 1)
    xx, xy, yy, xz, yz, zz = xx - x * x, xy - x * y, yy - y * y, xz - x * z, yz - y * z, zz - z * z

    def ridge(pull: Array | float, toward: Array) -> Array:
        a, c, u, v = xx + pull, yy + pull, xz + pull * toward[0], yz + pull * toward[1]
        return np.array([c * u - xy * v, a * v - xy * u]) / (a * c - xy * xy)

    p, q = ridge(1e-5, prior)
    misfit = np.abs(zz + p * (p * xx + q * xy - 2 * xz) + q * (p * xy + q * yy - 2 * yz)) + 1e-7
    slopes = ridge(
        np.where(count < np.clip(count.max(), 2, FEWEST_PIXELS), 1e12, SLOPE_PRECISION * misfit),
        prior,
    )
    # Slopes this small are rounding error, and their squares would be slow denormal floats.
    return np.where(np.abs(slopes) < 1e-7, 0, slopes).astype(np.float32, order="C")
