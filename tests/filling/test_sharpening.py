import numpy as np
import pytest

from depthinpaint import inpaint

from support import ALL_METHODS, occluded_box, wall


@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_pixel_lies_on_one_surface_or_the_other(method):
    depth, occlusion = occluded_box()
    result = inpaint(depth, sharp=True, method=method)[occlusion].astype(float)
    assert np.minimum(abs(result - 800), abs(result - wall()[occlusion])).max() < 0.1 * (2000 - 800)


@pytest.mark.parametrize("side", [100, 60, 30])
def test_a_steep_plane_gets_no_steps(side):
    plane = 1000 + 20.0 * np.indices((side, side))[0]
    hole = np.pad(np.ones((4 * side // 10,) * 2, bool), 3 * side // 10)
    np.testing.assert_allclose(inpaint(plane, hole, sharp=True), plane, atol=2)
