import numpy as np
import pytest

from depthinpaint import inpaint

Y, X = np.indices((120, 160))
GROUND = 1 + Y / 100


@pytest.mark.parametrize("sky", [1e10, 1e3, -1e10])
@pytest.mark.parametrize("options", [{}, {"kind": "depth"}, {"method": "lr"}])
def test_no_fill_lies_between_the_scene_and_its_sky(sky, options):
    hole = (abs(Y - 45) < 15) & (abs(X - 80) < 20)
    truth = np.where(Y < 40, sky, GROUND).astype(np.float32)
    result = inpaint(truth * ~hole, **options)
    assert ((result == truth[0, 0]) | (abs(result - GROUND) < 0.3)).all()
    np.testing.assert_allclose(result[abs(Y - 40) > 4], truth[abs(Y - 40) > 4], rtol=0.15)


def test_a_saturated_value_fills_only_the_holes_that_it_surrounds():
    truth = np.where(Y < 40, 65535, GROUND * 1000).astype(np.uint16)
    inside, across = np.hypot(Y - 15, X - 30) < 6, np.hypot(Y - 40, X - 100) < 10
    result = inpaint(truth * ~(inside | across))
    assert (result[inside] == 65535).all()
    assert result[across].max() < 1600


def test_a_far_speckle_is_no_sky():
    depth = (GROUND * 1000).astype(">u2") * (X > 30)
    depth[50:52, 10:12] = 40000
    assert inpaint(depth)[depth == 0].max() < 2300
