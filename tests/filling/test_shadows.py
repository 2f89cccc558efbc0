import numpy as np
import pytest

from depthinpaint import inpaint

from support import ALL_METHODS

Y, X = np.indices((120, 180))


@pytest.mark.parametrize("rows", [abs(Y - 60) < 35, Y >= 0], ids=["box", "frame to frame"])
@pytest.mark.parametrize("width", [5, 30])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize(("prefer", "sign"), [("low", 1), ("high", -1)])
def test_a_shadow_continues_the_slanted_surface_behind(rows, width, turn, prefer, sign):
    truth = turn(500 + sign * np.where(rows & (X >= 90), 200, 50 + 0.1 * X + 0.15 * Y))
    shadow = turn(rows & (X < 90) & (90 - width <= X))
    np.testing.assert_allclose(inpaint(truth, shadow, prefer=prefer), truth, atol=3)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_every_method_takes_the_preferred_side(method):
    step = np.where(X < 90, 50, 200).astype(np.uint8)[:30]
    strip = abs(X[:30] - 90) < 6
    for prefer, side in (("low", 50), ("high", 200)):
        filled = inpaint(step, strip, method=method, prefer=prefer)[strip]
        assert abs(filled.astype(int) - side).mean() < 8
