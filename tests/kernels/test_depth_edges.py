import numpy as np
import pytest

from depthinpaint._kernels import occlusions


@pytest.mark.parametrize("order", "CF")
def test_an_edge_has_its_step_and_its_hole_and_a_slope_has_none(order):
    x = np.arange(60)
    box = (x >= 20) & (x < 40)
    depth = np.array([100 - 50 * box, 100 - 30 * box, 4 * x], np.float32, order=order)
    known = np.ones(depth.shape, bool, order)
    known[:2, 15:20] = known[2, 25:35] = False
    among = ~known
    among[1] = False
    steps, widths = occlusions.depth_edges(depth, known, among, 10, 5, 8)
    assert (steps.tolist(), widths.tolist()) == ([-50, 50, -30, 30], [5, 0, 0, 0])
