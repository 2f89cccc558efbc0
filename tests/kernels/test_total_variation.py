import numpy as np
import pytest
from scipy.optimize import minimize

from depthinpaint.methods.smoothing import TV_PRIMAL_STEP, total_variation_step

from kernels import reference
from support import scattered, scene


def problem(shape):
    target = scene(shape, np.uint8) + 20 * np.random.default_rng(0).random(shape, np.float32)
    return target, scattered(shape, 0.5) + np.float32(0.6)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (13, 21)])
def test_the_steps_match_the_reference(shape):
    target, weight = problem(shape)
    expected = reference.primal_dual(target, target, weight, 40, TV_PRIMAL_STEP, 7)
    np.testing.assert_allclose(
        total_variation_step(target, 40, 7)(target, weight), expected, atol=1e-3
    )


def test_warm_started_steps_reach_the_objective_of_quasi_newton():
    target, weight = problem((10, 12))

    def objective(flat, rounding=1e-30):
        u = flat.reshape(target.shape).astype(float)
        slopes = reference.gradient(u)
        lengths = np.sqrt((slopes**2).sum(axis=0) + rounding)
        derivative = 2 * weight * (u - target) + 40 * reference.gradient_adjoint(slopes / lengths)
        return np.sum(weight * (u - target) ** 2) + 40 * lengths.sum(), derivative.ravel()

    best = target.ravel()
    for rounding in (1, 1e-2, 1e-4, 1e-6):
        options = {"maxiter": 5000, "ftol": 1e-14}
        best = minimize(objective, best, (rounding,), "L-BFGS-B", jac=True, options=options).x
    step = total_variation_step(target, 40, 20)
    ours = [step(target, weight) for _ in range(30)][-1]
    assert objective(ours)[0] == pytest.approx(objective(best)[0], rel=1e-4)
