"""Stage: let the chosen method estimate every pixel."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...holes.sampling import is_scattered
from ...methods import complete_parameters, solver
from ...methods.problem import Problem
from ..phases import Estimate, Seeded
from ..scale import HIGHEST
from .ramps import with_linear_ramps

# In normalised depth. A residual of 0 lies in the middle of the range that the methods expect.
LEVEL = HIGHEST / 2


def solve(seeded: Seeded) -> Estimate:
    """Run the method on the map, or on what its prior misses if it has one."""
    screened, request = seeded.screened, seeded.screened.request
    recipe, start = request.recipe, request.maps.start
    if start is not None:
        start = screened.scale.normalise(start, np.isfinite(start))
    parameters = complete_parameters(recipe.method, recipe.parameters)
    problem = Problem(
        seeded.depth, seeded.fixed, parameters, recipe.denoise, request.callback, start
    )
    prior = screened.prior
    depth = (
        solver(recipe.method)(problem)
        if prior is None
        else _on_prior(problem, prior, recipe.method)
    )
    if screened.scale.reciprocal and prior is None and not is_scattered(seeded.fixed):
        depth = with_linear_ramps(depth, problem, screened, solver(recipe.method))
    return Estimate(screened, depth, screened.bounds, seeded.occluded, warnings=screened.warnings)


def _on_prior(problem: Problem, prior: Floats, method: str) -> Floats:
    """Fill the residual, so that the result has the prior's shape and meets the measurements."""
    gaps = np.isnan(prior)
    known, base = problem.known & ~gaps, prior - LEVEL
    if not known.any():
        return solver(method)(problem)
    start = None if problem.start is None else np.nan_to_num(problem.start - base, nan=LEVEL)
    residual = np.where(known, problem.normalised - base, 0)
    depth = solver(method)(replace(problem, normalised=residual, known=known, start=start)) + base
    if not gaps.any():
        return depth
    depth = np.where(gaps, problem.normalised, depth)
    return solver(method)(
        replace(problem, normalised=depth, known=problem.known | ~gaps, callback=None)
    )
