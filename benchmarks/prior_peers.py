"""The usual ways to fill the zeros of a map from a monocular network's prediction."""

from collections.abc import Callable

import numpy as np
from rasterio.fill import fillnodata
from scipy.spatial import KDTree

from .datasets import Array

PriorTool = Callable[[Array, Array], Array]
Aligner = Callable[[Array, Array], Array]

NEIGHBOURS = 5


def scale_and_shift(values: Array, prior: Array) -> Array:
    known = values != 0
    return np.polyval(np.polyfit(prior[known], values[known], 1), prior)


def with_residual(values: Array, prior: Array) -> Array:
    aligned = scale_and_shift(values, prior)
    residual = (values - aligned).astype(np.float32)
    return aligned + fillnodata(residual, values != 0, max_search_distance=1000)


def by_neighbours(values: Array, prior: Array) -> Array:
    """After the first stage of Prior Depth Anything: a scale and shift from the nearest pixels."""
    known, result = values != 0, values.copy()
    distances, nearest = KDTree(np.argwhere(known)).query(np.argwhere(~known), NEIGHBOURS)
    weights = (1 / distances) / (1 / distances).sum(axis=1, keepdims=True)
    x, y = prior[known][nearest], values[known][nearest]
    mean_x, mean_y = ((weights * one).sum(axis=1) for one in (x, y))
    x = x - mean_x[:, None]
    # Five pixels side by side hardly fix a scale, so it is drawn toward the global one.
    pull, usual = (0.02 * prior.std()) ** 2, np.polyfit(prior[known], values[known], 1)[0]
    scale = ((weights * x * y).sum(axis=1) + pull * usual) / ((weights * x * x).sum(axis=1) + pull)
    result[~known] = mean_y + scale * (prior[~known] - mean_x)
    return result


def _in_the_priors_space(align: Aligner) -> PriorTool:
    def fill(depth: Array, prior: Array) -> Array:
        known, values, prior = depth != 0, depth.astype(np.float64), prior.astype(np.float64)
        low, high = values[known].min() / 2, values[known].max() * 2
        if np.corrcoef(prior[known], values[known])[0, 1] > 0:
            return np.where(known, depth, align(values, prior).clip(low, high))
        inverse = align(known / values.clip(low), prior)
        return np.where(known, depth, 1 / inverse.clip(1 / high, 1 / low))

    return fill


PRIOR_PEERS: dict[str, PriorTool] = {
    "prior scale and shift": _in_the_priors_space(scale_and_shift),
    "prior scale and shift + gdal on the residual": _in_the_priors_space(with_residual),
    "prior five neighbours": _in_the_priors_space(by_neighbours),
}
