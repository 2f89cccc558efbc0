"""One scale and shift for a whole prior, and whether it shows the map's scene at all."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats


@dataclass(frozen=True)
class Tuning:
    # Rounds of reweighting, after which the fit is close to that of the least absolute error.
    rounds: int = 6
    # Networks give depth or inverse depth with a positive scale. Any other form must have this
    # many times less error to be chosen, as a plain wall fits them all.
    unusual_form: float = 1.3
    # A sample is compared with this many others, enough to fit a plane through them.
    neighbours: int = 8
    # With fewer samples, any correlation can be chance.
    fewest_samples: int = 30
    # The correlation of relief below which a prior is of another scene,
    least_correlation: float = 0.15
    # plus this many standard errors.
    chance: float = 2.5
    # A prior that leaves only this share of the map's spread is right, even without relief.
    close_fit: float = 0.12


TUNING = Tuning()


class GlobalFit(NamedTuple):
    """`misfit` is the mean absolute error, in the map's units."""

    inverts_prior: bool
    inverts_map: bool
    scale: float
    shift: float
    misfit: float = 0

    def of(self, prior: Array, low: float, high: float) -> Array:
        """In the map's units, and held between these two positive values."""
        aligned = self.scale * (1 / prior if self.inverts_prior else prior) + self.shift
        if self.inverts_map:
            return 1 / np.clip(aligned, 1 / high, 1 / low, out=aligned)
        return np.clip(aligned, low, high, out=aligned)


def fit_globally(prior: Array, measured: Array, is_positive: bool) -> GlobalFit:
    """From samples of both. `is_positive` says that the whole prior has a reciprocal."""
    low, high = measured.min() / 2, measured.max() * 2
    fits = []
    for inverts_prior in (False, True) if is_positive else (False,):
        for inverts_map in (False, True):
            x, y = 1 / prior if inverts_prior else prior, 1 / measured if inverts_map else measured
            fit = GlobalFit(inverts_prior, inverts_map, *_least_absolute_line(x, y))
            fits.append(fit._replace(misfit=np.abs(fit.of(prior, low, high) - measured).mean()))

    def cost(fit: GlobalFit) -> float:
        return fit.misfit * (TUNING.unusual_form if fit.inverts_prior or fit.scale < 0 else 1)

    return min(fits, key=cost)


def _least_absolute_line(x: Array, y: Array) -> tuple[float, float]:
    weights = np.full(len(x), 1 / len(x))
    for _ in range(TUNING.rounds):
        centred = x - weights @ x
        scale = (weights * centred) @ y / ((weights * centred) @ centred + 1e-300)
        shift = weights @ (y - scale * x)
        errors = np.abs(y - scale * x - shift)
        weights = 1 / np.maximum(errors, errors.mean() / 4 + 1e-12 * abs(y[0]))
        weights /= weights.sum()
    return float(scale), float(shift)


def is_same_scene(places: Array, aligned: Floats, measured: Floats) -> bool:
    """Most rooms share a floor that comes nearer, so only what departs from a plane is evidence.

    `places` is N by (y, x), and the other two are logarithms there.
    """
    if len(places) < TUNING.fewest_samples:
        return True
    spread = np.abs(measured - np.median(measured)).mean()
    if np.abs(measured - aligned).mean() <= TUNING.close_fit * spread:
        return True
    least = TUNING.least_correlation + TUNING.chance / np.sqrt(len(places))
    return bool(relief_correlation(places, aligned, measured) >= least)


def relief_correlation(places: Array, first: Floats, second: Floats) -> float:
    """Of how far each sample lies off the plane through its neighbours."""
    from scipy.spatial import KDTree

    others = KDTree(places).query(places, range(2, TUNING.neighbours + 2))[1]
    y, x = (places[others, axis] - places[:, axis, None] for axis in range(2))
    mean_y, mean_x = y.mean(axis=1, keepdims=True), x.mean(axis=1, keepdims=True)
    y, x = y - mean_y, x - mean_x
    yy, xx, xy = (np.sum(one, axis=1, keepdims=True) for one in (y * y + 1, x * x + 1, x * y))
    tilt = mean_y * (xx * y - xy * x) + mean_x * (yy * x - xy * y)
    weights = 1 / TUNING.neighbours - tilt / (yy * xx - xy * xy)
    reliefs = [one - (weights * one[others]).sum(axis=1) for one in (first, second)]
    # A few outlines, or a few outliers, must not decide alone.
    a, b = (one / (np.abs(one) + np.abs(one).mean() + 1e-12) for one in reliefs)
    return float(a @ b / (np.sqrt((a @ a) * (b @ b)) + 1e-12))
