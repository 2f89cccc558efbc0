import cv2
import numpy as np
import pytest
from skimage.restoration import inpaint_biharmonic

from depthinpaint import blob_holes, inpaint, text_holes

from support import motorcycle, psnr, scattered, scene

Y, X = np.indices((90, 130))


@pytest.mark.parametrize(
    "holes",
    [
        (abs(Y - 45) < 30) & (abs(X - 60) < 45),
        (X < 30) & (abs(Y - 50) < 20),
        (X > 90) & (Y < 30),
        scattered(X.shape, 0.95) & (X > 0) & (X < 129),
    ],
    ids=["inside", "on the frame", "corner", "sparse"],
)
@pytest.mark.parametrize("prefer", [None, "low"])
def test_a_hole_in_a_plane_comes_back_as_that_plane(holes, prefer):
    plane = 1000 + 7.0 * X + 3.0 * Y
    np.testing.assert_allclose(inpaint(plane, holes, prefer=prefer), plane, atol=0.05)


def test_an_outline_is_continued_through_a_hole():
    edge = np.where(Y - 45 > 0.5 * (X - 60), 200, 50).astype(np.uint8)
    hole = np.hypot(Y - 45, X - 60) < 12
    off_the_edge = hole & (abs(Y - 45 - 0.5 * (X - 60)) > 4)
    assert abs(inpaint(edge, hole).astype(int) - edge)[off_the_edge].max() <= 8


@pytest.mark.parametrize(
    "make",
    [
        lambda s: scattered(s, 0.5),
        lambda s: text_holes(s, seed=0),
        lambda s: blob_holes(s, 0.12, seed=0),
    ],
    ids=["random", "text", "blobs"],
)
def test_we_beat_biharmonic_and_opencv_on_a_real_map(make):
    truth = motorcycle()[60:360, 100:600]
    hidden = make(truth.shape)
    depth, scored = truth * ~hidden, hidden & (truth > 0)
    peers = (
        inpaint_biharmonic(depth.astype(float), depth == 0),
        cv2.inpaint(depth, (depth == 0).view(np.uint8), 3, cv2.INPAINT_NS),
    )
    eed, nlr = (psnr(truth, inpaint(depth, method=method), scored) for method in ("eed", "nlr"))
    assert nlr > eed > max(psnr(truth, peer, scored) for peer in peers) + 1


@pytest.mark.parametrize("method", ["eed", "nlr", "lrtv"])
def test_denoising_brings_known_pixels_closer_to_the_truth(method):
    truth = scene((64, 64), np.uint8)
    noisy = truth + np.random.default_rng(0).normal(0, 3, truth.shape)
    result = inpaint(noisy, method=method, denoise=True)
    assert abs(result - truth).mean() < 0.6 * abs(noisy - truth).mean()


def test_a_ramp_of_a_few_pixels_comes_back_too():
    assert inpaint(np.uint8([[10, 0, 0, 0, 50]] * 3)).tolist() == [[10, 20, 30, 40, 50]] * 3
