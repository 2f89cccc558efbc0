"""The four methods of Xue, Zhang and Cai (2017): lr, lrtv, lrl0 and lrl0psi."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt
from threadpoolctl import threadpool_limits

from ..arrays import Floats
from . import METHODS
from .problem import Problem
from .shrinkage import Shrinker
from .smoothing import UStep, fusion_step, no_smoothing, total_variation_step

# In iterations. lrtv moves far from its start, which therefore need not be exact.
TV_START_SVD_EVERY = 8
# Region fusion never settles. It has stalled once an iteration still moves this share as far
STALLED_SHARE = 0.8
# as the one at least this many iterations before it.
STALLED_SPAN = 8


def lr(problem: Problem) -> Floats:
    known = problem.known
    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    start = problem.normalised[tuple(nearest)]
    # Low rank says nothing about an empty row or column and would let it sink toward zero.
    anchored = known | ~known.any(axis=0) | ~known.any(axis=1, keepdims=True)
    return admm(replace(problem, normalised=start, known=anchored), start, no_smoothing, "lr")


def lrtv(problem: Problem) -> Floats:
    smoothness, steps = problem.parameters["lambda_grad"], problem.parameters["tv_steps"]
    return _refine_lr(
        problem, "lrtv", lambda start: total_variation_step(start, smoothness, steps),
        max(problem.parameters["svd_every"], TV_START_SVD_EVERY),
    )  # fmt: skip


def lrl0(problem: Problem) -> Floats:
    return _fuse(problem, "lrl0", alpha=1)


def lrl0psi(problem: Problem) -> Floats:
    return _fuse(problem, "lrl0psi", problem.parameters["alpha"])


def _fuse(problem: Problem, stage: str, alpha: float) -> Floats:
    smoothness, passes = problem.parameters["lambda_grad"], problem.parameters["passes"]
    return _refine_lr(
        problem, stage, lambda start: fusion_step(start.shape, smoothness, passes, alpha),
        problem.parameters["svd_every"],
    )  # fmt: skip


def _refine_lr(
    problem: Problem, stage: str, make_step: Callable[[Floats], UStep], start_svd_every: int
) -> Floats:
    start = problem.start
    if start is None:
        own = {name: problem.parameters[name] for name in METHODS["lr"].parameters}
        own |= {"rho": METHODS["lr"].parameters["rho"], "svd_every": start_svd_every}
        start = lr(replace(problem, parameters=own))
    return admm(problem, start, make_step(start), stage)


# One BLAS thread gives the same bits on any number of cores, and leaves them to other maps.
@threadpool_limits.wrap(limits=1, user_api="blas")  # type: ignore[untyped-decorator]
def admm(problem: Problem, start: Floats, u_step: UStep, stage: str) -> Floats:
    """Minimise |U - D|² on the known pixels + λr |M|* + λ R(U), subject to U = M."""
    parameters = problem.parameters
    rho, limit = parameters["rho"], parameters["iterations"]
    shrink = Shrinker(
        parameters["lambda_rank"] / rho, parameters["keep_rank"], parameters["svd_every"]
    )
    weight = problem.known + np.float32(rho / 2)
    data_part, model_share = problem.known * problem.normalised / weight, rho / 2 / weight

    estimate, low_rank, dual = start, start, np.zeros_like(start)
    changes: list[float] = []
    for iteration in range(1, limit + 1):
        if iteration > 1:
            dual += estimate
            low_rank = shrink(dual)
            dual -= low_rank
        previous, estimate = estimate, u_step(data_part + model_share * (low_rank - dual), weight)
        change = float(np.linalg.norm(estimate - previous) / (np.linalg.norm(estimate) + 1e-30))
        problem.report(stage, iteration, limit, change)
        # The first U-step precedes any shrinkage, so a small change there means nothing.
        if iteration > 1:
            changes.append(change)
            if change < parameters["tolerance"] or _has_stalled(changes, problem):
                break
    return estimate


def _has_stalled(changes: list[float], problem: Problem) -> bool:
    """Only iterations with new singular vectors are compared, as those give the best estimates."""
    parameters = problem.parameters
    # From a caller's own start, the estimate may still be drifting under the same changes.
    if "passes" not in parameters or not parameters["tolerance"] or problem.start is not None:
        return False
    fresh = changes[:: parameters["svd_every"]]
    back = math.ceil(STALLED_SPAN / parameters["svd_every"])
    return len(fresh) > back + 1 and fresh[-1] > STALLED_SHARE * fresh[-1 - back]
