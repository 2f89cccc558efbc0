"""Stage: let the chosen method estimate every pixel."""

import numpy as np

from ...methods import complete_parameters, solver
from ...methods.problem import Problem
from ..phases import Estimate, Seeded


def solve(seeded: Seeded) -> Estimate:
    screened, request = seeded.screened, seeded.screened.request
    recipe, start = request.recipe, request.maps.start
    if start is not None:
        start = screened.scale.normalise(start, np.isfinite(start))
    parameters = complete_parameters(recipe.method, recipe.parameters)
    problem = Problem(
        seeded.depth, seeded.fixed, parameters, recipe.denoise, request.callback, start
    )
    is_seeded = seeded.fixed is not screened.inliers
    return Estimate(screened, solver(recipe.method)(problem), screened.bounds, is_seeded)
