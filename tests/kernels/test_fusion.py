import numpy as np
import pytest

from depthinpaint._kernels import fusion

from kernels import reference

RHO = 1.2


def fused(target, weight, schedule, alpha):
    out = np.empty_like(target, np.float32)
    arrays = (np.array(a, np.float32) for a in (target, weight, schedule))
    fusion.Regions(*out.shape).solve(*arrays, alpha, out)
    return out


@pytest.mark.parametrize("alpha", [1.0, 0.75])
def test_each_pair_decision_minimises_the_papers_cost(alpha):
    random, cases = np.random.default_rng(0), set()
    grid = np.arange(-1, 5, 0.02)
    u, gap = np.meshgrid(grid, np.arange(-250, 251) / 50)
    penalty = np.where(gap == 0, 0, np.where(abs(gap) == 1, alpha, 1))
    for _ in range(150):
        size = random.integers(1, 6, 2)
        known, (data, model) = random.integers(0, size + 1), random.uniform(0, 4, (2, 2))
        beta_c = random.uniform(0, 6)

        def cost(
            pair, gradient_cost, size=size, known=known, data=data, model=model, beta_c=beta_c
        ):
            return beta_c * gradient_cost + sum(
                known[k] * (pair[k] - data[k]) ** 2 + RHO / 2 * size[k] * (pair[k] - model[k]) ** 2
                for k in (0, 1)
            )

        mass = known + RHO / 2 * size
        mean = (known * data + RHO / 2 * size * model) / mass
        case = fusion.cheapest_case(*mass, mean[0] - mean[1], beta_c, alpha)
        [pair] = fused([mean], [mass], [beta_c], alpha)
        distance = {fusion.FUSE: 0, fusion.STEP: 1, fusion.APART: abs(mean[0] - mean[1])}[case]
        assert abs(pair[0] - pair[1]) == pytest.approx(distance, abs=1e-5)
        ours = cost(pair, {fusion.FUSE: 0, fusion.STEP: alpha, fusion.APART: 1}[case])
        assert ours == pytest.approx(cost((u, u + gap), penalty).min(), abs=4e-3)
        cases.add(case)
    assert len(cases) == (2 if alpha == 1 else 3)


def test_psi_keeps_a_unit_step_that_plain_l0_fuses():
    # With h = 1, plain L0 fuses from a weight of 1, and psi only from 1 / alpha.
    step, mass = [[10.0, 11.0]], [[2, 2]]
    assert fused(step, mass, [1.15], 1.0).tolist() == [[10.5, 10.5]]
    assert fused(step, mass, [1.15], 0.75).tolist() == step
    assert fused(step, mass, [1.4], 0.75).tolist() == [[10.5, 10.5]]


@pytest.mark.parametrize("shape", [(1, 1), (1, 12), (12, 1), (14, 17)])
@pytest.mark.parametrize("alpha", [1.0, 0.75])
def test_whole_passes_match_the_reference(shape, alpha):
    random = np.random.default_rng(3)
    target = (random.random(shape) * 6).astype(np.float32)
    weight = random.choice(np.float32([0.6, 1.6]), shape)
    schedule = [0, 0.002, 0.3, 1.5, 4, 9]
    expected = reference.fuse(target, weight, schedule, alpha)
    np.testing.assert_allclose(fused(target, weight, schedule, alpha), expected, atol=1e-4)
