"""Stage: let the chosen method estimate every pixel."""

from dataclasses import replace

import numpy as np

from ...methods import complete_parameters, solver
from ...methods.problem import Problem
from ..phases import Canvas


def solve(canvas: Canvas) -> Canvas:
    recipe, start = canvas.recipe, canvas.given.start
    if start is not None:
        start = canvas.scale.normalise(start, np.isfinite(start))
    parameters = complete_parameters(recipe.method, recipe.parameters)
    problem = Problem(
        canvas.normalised, canvas.known, parameters, recipe.denoise, canvas.callback, start
    )
    return replace(canvas, normalised=solver(recipe.method)(problem))
