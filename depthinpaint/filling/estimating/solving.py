"""Stage: let the chosen method estimate every pixel."""

from dataclasses import replace

import numpy as np

from ...methods import complete_weights, solver
from ...methods.problem import Problem
from ..phases import Canvas


def solve(canvas: Canvas) -> Canvas:
    recipe, start = canvas.recipe, canvas.given.start
    if start is not None:
        start = canvas.scale.to_levels(start, np.isfinite(start))
    weights = complete_weights(recipe.method, recipe.weights)
    problem = Problem(canvas.levels, canvas.known, weights, recipe.denoise, canvas.callback, start)
    return replace(canvas, levels=solver(recipe.method)(problem))
