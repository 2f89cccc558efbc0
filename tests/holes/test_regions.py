import numpy as np
import pytest
from scipy.ndimage import label
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from depthinpaint.holes.regions import Regions

from support import scattered


def numbered(regions):
    numbers = np.full(regions.shape, -1)
    for region in range(regions.count):
        numbers[regions.coordinates(region)] = region
    return numbers


@pytest.mark.parametrize("shape", [(1, 1), (1, 17), (19, 1), (23, 8), (30, 41)])
@pytest.mark.parametrize("share", [0.3, 0.6, 1])
def test_regions_are_those_of_scipy(shape, share):
    inside = scattered(shape, share)
    regions, (labels, count) = Regions(inside), label(inside)
    np.testing.assert_array_equal(numbered(regions) + 1, labels)
    assert regions.sizes.tolist() == np.bincount(labels.ravel(), minlength=count + 1)[1:].tolist()
    np.testing.assert_array_equal(regions.pixels(np.arange(count) % 2 == 0), labels % 2 == 1)


@pytest.mark.parametrize("seed", range(4))
def test_jumps_part_regions(seed):
    levels = np.random.default_rng(seed).random((15, 21), np.float32)
    index = np.arange(levels.size).reshape(levels.shape)
    a = np.r_[index[:, 1:].ravel(), index[1:].ravel()]
    b = np.r_[index[:, :-1].ravel(), index[:-1].ravel()]
    joined = abs(levels.take(a) - levels.take(b)) <= 0.3
    graph = coo_array((np.ones(joined.sum()), (a[joined], b[joined])), (levels.size,) * 2)
    ours = numbered(Regions(np.ones(levels.shape, bool), levels, 0.3))
    np.testing.assert_array_equal(ours.ravel(), connected_components(graph, directed=False)[1])
