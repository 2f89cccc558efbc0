"""For --kind depth: planes are filled in inverse depth, and what lies between surfaces in depth.

Where a pixel could be on either of two surfaces, their mean in depth has the least squared error.
Their mean in inverse depth lies much nearer the camera.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels import bending
from ...arrays import Floats
from ...holes.sampling import known_sample
from ...methods.problem import Problem
from ..phases import Screened
from ..scale import Normalisation


@dataclass(frozen=True)
class Tuning:
    # In pixels: the window over which the fill's curvature is averaged.
    window: int = 15
    # In normalised depth a pixel squared. A plane bends less than this, and a ramp twice as much.
    flat: float = 0.02
    # In discontinuities. Where the two fills differ by less, there is only one surface.
    alike: float = 0.5


TUNING = Tuning()


def with_linear_ramps(
    inverse: Floats, problem: Problem, screened: Screened, method: Callable[[Problem], Floats]
) -> Floats:
    scale, known, bounds = screened.scale, problem.known, screened.bounds
    places = np.flatnonzero(~known)
    bends = bending.window_means(bending.of_pixels(inverse), places, TUNING.window // 2)
    shares = (bends / TUNING.flat - 1).clip(0, 1)
    places, shares = places[shares > 0], shares[shares > 0]
    if not len(places):
        return inverse
    values = np.zeros(known.shape)
    scale.write(problem.normalised, known, values, bounds)
    linear = Normalisation.of(known_sample(values, known), bounds)
    start = problem.start
    if start is not None:
        start = linear.normalise(scale.to_units(start), np.ones_like(known))
    second = replace(
        problem, normalised=linear.normalise(values, known), callback=None, start=start
    )
    depths = linear.to_units(method(second).take(places)).clip(*bounds)[None]
    change = scale.normalise(depths, np.ones(depths.shape, bool))[0] - inverse.take(places)
    change *= shares
    change *= (np.abs(change) / (TUNING.alike * scale.discontinuity) - 0.5).clip(0, 1)
    blended = inverse.copy()
    blended.reshape(-1)[places] += change
    return blended
