"""A scale and a shift for each pixel of a prior, fitted to the measurements of its own surface."""

import math
from dataclasses import dataclass

import numpy as np

from ..._kernels import priors, smoother
from ...arrays import Flags, Floats
from ...arrays.links import links_of


@dataclass(frozen=True)
class Tuning:
    # The fit is made on about this many blocks, so its constants hold at any size of the map.
    blocks: int = 80_000
    # A share of the map's side: how far a fit reaches over an even surface.
    reach: float = 0.08
    # In log depth: the step in the prior that weakens a link by a factor of e.
    prior_edge: float = 0.015
    # In log depth. Where the prior varies by less, only its shift is fitted.
    least_relief: float = 0.02
    # The weight of the global fit, where the measurements have 1 on average.
    global_weight: float = 1e-5


TUNING = Tuning()
# A local scale lies between none and twice the global one.
MOST_CORRECTION = 1
# Two leave streaks that the residual's fill takes out.
SMOOTHING_ROUNDS = 2


class LocalFit:
    """`prior` is the logarithm of the globally aligned prior, less its usual value."""

    def __init__(self, prior: Floats) -> None:
        self.prior = prior
        self.stride = stride = math.ceil(math.sqrt(prior.size / TUNING.blocks))
        rows, columns = (np.arange(0, side, stride) + stride // 2 for side in prior.shape)
        self.coarse = coarse = prior.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        self.links = links_of(coarse[None], TUNING.prior_edge)

    def correction(self, misfit: Floats, known: Flags) -> Floats:
        """What to add to the prior, given by how much it misses the `known` pixels."""
        coarse, moments = self.coarse, priors.block_moments(self.prior, misfit, known, self.stride)
        pull = TUNING.global_weight * moments[0].mean()
        rightward, downward = self.links
        smoother.smooth(
            moments, rightward, downward, TUNING.reach**2 * coarse.size, SMOOTHING_ROUNDS
        )
        weight, x, y, xx, xy = moments
        weight += pull
        x += pull * coarse
        xx += pull * coarse * coarse
        moments[1:] /= weight
        scale = (xy - x * y) / (np.maximum(xx - x * x, 0) + np.float32(TUNING.least_relief**2))
        np.clip(scale, -MOST_CORRECTION, MOST_CORRECTION, out=scale)
        fits = np.array([coarse, scale, y - scale * x])
        return priors.evaluate(self.prior, fits, self.stride, TUNING.prior_edge)
