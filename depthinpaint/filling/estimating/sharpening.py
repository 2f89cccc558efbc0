"""Stage: turn each ramp between two surfaces into a step, so that it leaves no flying pixels."""

from dataclasses import dataclass, replace

import numpy as np

from ..._kernels import ramps
from ...arrays.tiles import widened
from ...holes.regions import Regions
from ...methods.slopes import Slopes
from ..phases import Estimate


@dataclass(frozen=True)
class Tuning:
    # In discontinuities: the cost of each pixel of distance, so that a near surface is preferred.
    toll: float = 0.25
    # In discontinuities. A pixel this close to a surface is on it, and keeps its smooth value.
    slack: float = 0.5
    # Down and up twice, which carries a surface round one corner.
    sweeps: int = 4
    # In discontinuities. With a prior, a fill that varies less over 3×3 pixels is a surface.
    prior_surface: float = 1.0


TUNING = Tuning()


def sharpen(solved: Estimate) -> Estimate:
    """For --sharp, move each filled pixel onto the surface that is nearest in value and place."""
    if not solved.request.recipe.sharp:
        return solved
    depth, inliers = solved.depth, solved.screened.inliers
    discontinuity = solved.screened.scale.discontinuity
    if solved.screened.prior is not None:
        # A prior brings surfaces of its own, such as an object that was missed.
        steps = widened(depth, np.maximum) - widened(depth, np.minimum)
        inliers = inliers | (steps < TUNING.prior_surface * discontinuity)
    slopes, runs = Slopes(depth * inliers, inliers).after(0), Regions(~inliers).runs
    carried = np.dstack([depth, np.where(inliers, np.float32(0), np.float32(np.inf))])
    ramps.carry_surfaces(depth, runs, *slopes, TUNING.toll * discontinuity, TUNING.sweeps, carried)
    surface = carried[..., 0]
    is_on_it = abs(depth - surface) < TUNING.slack * discontinuity
    return replace(solved, depth=np.where(is_on_it, depth, surface))
