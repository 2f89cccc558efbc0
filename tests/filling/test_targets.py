import numpy as np
import pytest
from scipy.ndimage import binary_fill_holes
from scipy.spatial.distance import cdist

from depthinpaint import blob_holes, find_holes, inpaint

from support import ALL_METHODS, load, read_rows, save, scattered, wall

Y, X = np.indices((60, 160))
SEAM = (abs(Y - 30) < 20) & ((X < 20) | (X >= 150))


@pytest.mark.parametrize("reach", [0, 1, 2.5, 7])
@pytest.mark.parametrize("wrap", [False, True])
def test_max_distance_is_the_straight_line_to_a_known_pixel(reach, wrap):
    holes = scattered((20, 30), 0.98)
    known = np.argwhere(~holes)
    if wrap:
        known = np.vstack([known + np.array([0, shift]) for shift in (-30, 0, 30)])
    near = cdist(np.argwhere(holes), known).min(axis=1) <= reach
    result = inpaint(wall((20, 30)) * ~holes, max_distance=reach, wrap=wrap)
    np.testing.assert_array_equal(result[holes] != 0, near)


def test_enclosed_only_leaves_what_touches_the_frame():
    holes = blob_holes((60, 160), 0.4, seed=2)
    enclosed = binary_fill_holes(~holes) & holes
    assert 0 < enclosed.sum() < holes.sum()
    np.testing.assert_array_equal(find_holes(wall(Y.shape) * ~holes, enclosed_only=True), enclosed)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_panorama_is_filled_across_its_seam(method):
    ring = 3 + np.sin(2 * np.pi * X / 160)
    joined, apart = (inpaint(ring * ~SEAM, wrap=wrap, method=method) for wrap in (True, False))
    assert abs(joined[:, 0] - joined[:, -1]).mean() < abs(apart[:, 0] - apart[:, -1]).mean() / 2
    assert method not in ("eed", "nlr") or abs(joined - ring).max() < 0.1


def test_a_hole_across_the_seam_is_one_hole_and_grows_across_it():
    depth = wall(Y.shape) * ~SEAM
    assert find_holes(depth, max_hole=1000).sum() == SEAM.sum()
    assert not find_holes(depth, max_hole=1000, wrap=True).any()
    assert find_holes(depth, enclosed_only=True, wrap=True).sum() == SEAM.sum()
    assert find_holes(wall(Y.shape) * (X > 0), grow=1, wrap=True)[0, [-2, -1]].tolist() == [0, 1]


def test_an_object_on_an_empty_ground_gets_a_warning_and_samples_get_none(cli):
    save("in/object.png", wall(Y.shape) * (np.hypot(Y - 30, X - 80) < 20))
    save("in/samples.png", wall(Y.shape) * ~scattered(Y.shape, 0.95))
    save("in/scan.png", wall(Y.shape) * (Y % 7 == 1))
    cli("run in out")
    warned = [
        "--enclosed-only or --max-distance" in r["message"] for r in read_rows("out/psnr.csv")
    ]
    assert warned == [True, False, False]
    assert "warning" not in cli("run --max-distance 30 in near").err
    assert int(read_rows("near/psnr.csv")[0]["remaining"]) == (load("near/object.png") == 0).sum()
