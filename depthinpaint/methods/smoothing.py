"""The U-steps of the paper's ADMM: each minimises sum(weight * (u - target)**2) + λ R(u)."""

from collections.abc import Callable

import numpy as np

from .._kernels import fusion, total_variation
from ..arrays import Floats

# Called with (target, weight).
UStep = Callable[[Floats, Floats], Floats]

# In normalised depth for each unit of force. The dual step follows from it.
TV_PRIMAL_STEP = 0.03
# The border cost rises over the passes with this power, as in the authors' program.
FUSION_SCHEDULE_POWER = 2.2


def no_smoothing(target: Floats, weight: Floats) -> Floats:
    """The U-step for R = 0."""
    return target


def total_variation_step(start: Floats, smoothness: float, steps: int) -> UStep:
    """Return the U-step for isotropic total variation.

    Each call of it goes on from where the last one stopped.
    """
    if smoothness == 0:
        return no_smoothing
    estimate = start.copy()
    dual_x, dual_y = np.zeros((2, start.shape[0] + 1, start.shape[1] + 1), np.float32)

    def step(target: Floats, weight: Floats) -> Floats:
        total_variation.iterate(
            estimate,
            estimate.copy(),
            dual_x,
            dual_y,
            target,
            weight,
            smoothness,
            TV_PRIMAL_STEP,
            steps,
        )
        return estimate.copy()

    return step


def fusion_step(shape: tuple[int, ...], smoothness: float, passes: int, alpha: float) -> UStep:
    """Return the U-step for an R that counts non-zero gradients, and one of 1 as `alpha`."""
    regions = fusion.Regions(*shape)
    ramp = np.linspace(0, 1, passes + 1, dtype=np.float32)[1:] ** FUSION_SCHEDULE_POWER

    def step(target: Floats, weight: Floats) -> Floats:
        fused = np.empty_like(target)
        regions.solve(target, weight, ramp * smoothness, alpha, fused)
        return fused

    return step
