"""Stage: turn each ramp between two surfaces into a step, so that no point floats in 3D."""

from dataclasses import replace

import numpy as np

from ..._kernels import ramps
from ...holes.regions import Regions
from ...methods.slopes import Slopes
from ..phases import Canvas

# In jumps: what each pixel of distance counts against a surface, and how near one is on it.
TOLL, SLACK = 0.25, 0.5
SWEEPS = 4


def sharpen(canvas: Canvas) -> Canvas:
    if not canvas.recipe.sharp:
        return canvas
    normalised, discontinuity, trusted = (
        canvas.normalised,
        canvas.scale.discontinuity,
        canvas.trusted,
    )
    slopes = Slopes(normalised, trusted).after(0)
    carried = np.dstack([normalised, np.where(trusted, np.float32(0), np.float32(np.inf))])
    ramps.carry_surfaces(
        normalised, Regions(~trusted).runs, *slopes, TOLL * discontinuity, SWEEPS, carried
    )
    surface = carried[..., 0]
    return replace(
        canvas,
        normalised=np.where(abs(normalised - surface) < SLACK * discontinuity, normalised, surface),
    )
