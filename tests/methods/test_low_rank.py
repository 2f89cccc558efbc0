from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

from depthinpaint import inpaint
from depthinpaint.methods.shrinkage import Shrinker

from support import damaged, motorcycle, psnr, scattered


def shrunk_by_svd(matrix, threshold, keep):
    left, singular, right = scipy.linalg.svd(matrix.astype(float), full_matrices=False)
    singular[keep:] = np.maximum(singular[keep:] - threshold, 0)
    return left * singular @ right


@pytest.mark.parametrize("crop", [np.s_[:, :], np.s_[:, :200], np.s_[:1], np.s_[:, :1]])
@pytest.mark.parametrize(("threshold", "keep"), [(8.3, 8), (50, 0), (1e6, 2), (1e6, 0)])
def test_shrinkage_in_float32_matches_scipy(crop, threshold, keep):
    matrix = motorcycle()[crop].astype(np.float32)
    result = Shrinker(threshold, keep)(matrix)
    assert result.dtype == np.float32
    np.testing.assert_allclose(result, shrunk_by_svd(matrix, threshold, keep), atol=2e-3)


def test_shared_vectors_stay_close_and_are_renewed_in_turn():
    first = motorcycle()[100:200, 200:350].astype(np.float32)
    second = first + np.random.default_rng(0).normal(0, 0.2, first.shape).astype(np.float32)
    shrink, exact = Shrinker(50, 8, svd_every=2), shrunk_by_svd(second, 50, 8)
    shrink(first)
    assert 0 < np.linalg.norm(shrink(second) - exact) < 0.1 * np.linalg.norm(second - exact)
    np.testing.assert_allclose(shrink(second), exact, atol=2e-3)


@pytest.mark.parametrize("keep_rank", [0, 1])
def test_a_planted_low_rank_matrix_is_recovered(keep_rank):
    random = np.random.default_rng(0)
    planted = random.uniform(1, 2, (80, 2)) @ random.uniform(1, 2, (2, 90))
    result = inpaint(planted, scattered(planted.shape, 0.5), method="lr", keep_rank=keep_rank)
    assert np.linalg.norm(result - planted) < 2e-3 * np.linalg.norm(planted)


@pytest.mark.parametrize("method", ["lrtv", "lrl0", "lrl0psi"])
def test_a_gradient_penalty_improves_on_low_rank_alone(method):
    truth = motorcycle()[100:260, 200:440]
    hidden = scattered(truth.shape, 0.5)
    plain, ours = (
        psnr(truth, inpaint(truth * ~hidden, method=name), hidden & (truth > 0))
        for name in ("lr", method)
    )
    assert ours > plain + 0.3


def test_iterations_are_bounded_and_reported():
    seen = []
    inpaint(damaged(), method="lrl0phi", iterations=4, tolerance=0, callback=seen.append)
    assert [(i.stage, i.number, i.limit) for i in seen] == [
        (stage, number, 4) for stage in ("lr", "lrl0psi") for number in (1, 2, 3, 4)
    ]


def test_the_loop_stops_at_the_tolerance():
    seen = []
    inpaint(damaged(), method="lr", tolerance=0.01, callback=seen.append)
    assert seen[-1].change < 0.01 <= min(i.change for i in seen[1:-1])


@pytest.mark.parametrize("method", ["lrl0", "lrl0psi"])
def test_fusion_stops_on_new_singular_vectors_once_more_iterations_gain_nothing(method):
    truth = motorcycle()[100:260, 200:440]
    hidden, seen = scattered(truth.shape, 0.5), []
    early = inpaint(truth * ~hidden, method=method, callback=seen.append)
    assert seen[-1].number in (18, 26)
    whole = inpaint(truth * ~hidden, method=method, tolerance=0, callback=seen.append)
    assert seen[-1].number == 30
    inpaint(truth * ~hidden, method=method, start=early, callback=seen.append)
    assert seen[-1].number == 30
    scored = hidden & (truth > 0)
    assert psnr(truth, early, scored) > psnr(truth, whole, scored) - 0.05


def test_threads_give_the_bits_of_a_lone_call_and_leave_the_hosts_blas_as_it_was():
    maps = [damaged((150 + 40 * (n % 3), 260), np.float32, seed=n) for n in range(8)]
    seen = set()

    def blas_threads():
        """OpenCV brings a BLAS of its own, which we never call."""
        ours = (one for one in threadpool_info() if "opencv" not in one["filepath"])
        return {one["num_threads"] for one in ours if one["user_api"] == "blas"}

    def fill(depth):
        return inpaint(
            depth, method="lr", iterations=4, callback=lambda _: seen.update(blas_threads())
        )

    with threadpool_limits(2, "blas"):
        host = blas_threads()
        alone = [fill(depth) for depth in maps]
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(fill, maps))
        assert (seen, blas_threads()) == ({1}, host)
    for first, second in zip(alone, together, strict=True):
        np.testing.assert_array_equal(first, second)
