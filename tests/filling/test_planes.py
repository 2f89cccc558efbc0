import numpy as np

from depthinpaint import inpaint

Y, X = np.indices((120, 160))
FLOOR = 200000 / (Y + 40)


def test_a_floor_stays_flat_in_depth_and_runs_out_of_the_frame():
    hole, band = np.hypot(Y - 45, X - 80) < 25, Y >= 104
    result = inpaint(np.rint(FLOOR).astype(np.uint16) * ~(hole | band), kind="depth")
    assert abs(result - FLOOR)[hole].max() < 5
    assert abs(result - FLOOR)[band].max() < 15


def test_only_kind_lets_a_plane_leave_the_known_range():
    plane = 50 + 0.5 * Y + 0.1 * X
    depth = plane * (Y < 100)
    np.testing.assert_allclose(inpaint(depth, kind="disparity"), plane, atol=0.2)
    assert inpaint(depth).max() == depth.max()
    assert inpaint(depth, kind="disparity", valid_range=(1, 118)).max() == 118


def test_a_rough_surface_stays_within_it():
    rough = (50 + 0.5 * Y + 1.5 * np.sin(X / 8)) * (Y < 100)
    assert inpaint(rough, kind="disparity", trust="all").max() <= rough.max()


def test_a_plane_never_runs_into_a_marker_or_past_the_horizon():
    disparity = (Y - 20).clip(0).astype(np.uint8) * (Y > 40)
    assert inpaint(disparity, kind="disparity").min() > 0
    rising = (180 + Y).clip(0, 255).astype(np.uint8) * (Y < 70)
    assert set(inpaint(rising, kind="disparity", missing=(0, 255))[-1]) <= set(range(249, 255))
    floor = np.where(Y > 60, 1000 / (Y - 40.5), 0)
    assert 0 < inpaint(floor, kind="depth").max() <= 2 * floor.max()
