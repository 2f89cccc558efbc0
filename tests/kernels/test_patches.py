import numpy as np
import pytest

from depthinpaint._kernels import patches

from kernels import reference
from support import scene


def matched(shape, corners):
    normalised = scene(shape, np.uint8) + 4 * np.random.default_rng(0).random(shape, np.float32)
    groups = np.empty((len(corners), patches.GROUP, 2), np.intc)
    groups[:, 0] = corners
    patches.match(normalised, groups)
    return normalised, groups


@pytest.mark.parametrize("corner", [(0, 0), (10, 22), (25, 40), (42, 62)])
def test_matching_finds_the_nearest_patches(corner):
    normalised, [group] = matched((50, 70), [corner])
    distances = reference.patch_distances(normalised, corner, patches.SIDE, patches.REACH)
    nearest = np.sort(distances, axis=None)[: patches.GROUP]
    np.testing.assert_allclose(distances[tuple(group.T)], nearest, rtol=1e-2)


def test_a_map_of_one_patch_makes_a_group_of_copies():
    assert not matched((patches.SIDE, patches.SIDE), [(0, 0)])[1].any()


def test_damping_matches_a_full_svd():
    normalised, groups = matched((40, 50), [(0, 0), (8, 12), (14, 28), (32, 42)])
    actual = np.zeros((2, *normalised.shape), np.float32)
    patches.damp(normalised, groups, 2.0, 0.03, *actual)
    np.testing.assert_allclose(
        actual, reference.damp(normalised, groups, patches.SIDE, 2.0, 0.03), atol=0.02
    )
