"""How close a fill is to the truth."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Flags, check_maps, fit_to
from ..errors import InputError, naming
from ..holes.finding import Missing, as_markers, own_holes
from ..options import HoleRules

BAD_SHARE_OF_PEAK = 2 / 255
LARGEST = np.finfo(np.float64).max


@dataclass(frozen=True)
class Scores:
    """Errors over the hidden pixels that have a true value, in the map's own units.

    `psnr` is in dB, with a peak of 255 for 8 bits and else the largest true value. `psnr_all`
    is the paper's: every hidden pixel, with unknown truth as 0. `bad2` is the percentage that is
    off by more than 2/255 of the peak.
    """

    psnr: float
    psnr_all: float
    mae: float
    rmse: float
    bad2: float


def score(truth: ArrayLike, filled: ArrayLike, holes: ArrayLike, *, missing: Missing = 0) -> Scores:
    """Score a fill against the truth.

    Parameters
    ----------
    truth, filled : arrays of one size
    holes : array of bool
        True for the pixels to score.
    missing : number, list of numbers or None
        Values that mark a pixel without a true value, as NaN and ±inf always do.

    Returns
    -------
    Scores

    Examples
    --------
    >>> score([[10, 20, 30]], [[10, 23, 30]], [[False, True, False]]).mae
    3.0
    """
    result = np.asarray(filled)
    with naming("filled"):
        check_maps(result.dtype, result.shape)
    if result.ndim > 2 and result.shape[-1] == 1:
        result = result[..., 0]
    true = fit_to(result, np.asarray(truth), "truth")
    hidden = fit_to(result, np.asarray(holes, bool), "holes")
    scores = measure(true, ~own_holes(true, HoleRules(missing=as_markers(missing))), result, hidden)
    if scores is None:
        raise InputError("no pixel in `holes` has a true value; check `holes` and `missing`")
    return scores


def measure(truth: Array, has_truth: Flags, result: Array, hidden: Flags) -> Scores | None:
    """None if no hidden pixel has a true value. A result of NaN or ±inf counts as 0."""
    scored = has_truth[hidden]
    if not scored.any():
        return None
    peak = 255.0
    if truth.dtype != np.uint8:
        true_values = truth[has_truth]
        peak = float(true_values.max() if true_values.max() > 0 else -float(true_values.min()))
    guesses = np.nan_to_num(result[hidden].astype(np.float64), posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        all_errors = np.abs(guesses - np.where(scored, truth[hidden], 0)).clip(max=LARGEST)
        errors = all_errors[scored]
        rmse, rmse_all = _mean(errors, 2), _mean(all_errors, 2)
        psnr, psnr_all = (
            float(20 * (np.log10(peak) - np.log10(e))) if e else math.inf for e in (rmse, rmse_all)
        )
    bad = 100 * float(np.mean(errors > BAD_SHARE_OF_PEAK * peak))
    return Scores(psnr, psnr_all, _mean(errors, 1), rmse, bad)


def _mean(errors: Array, power: int) -> float:
    """In units of a power of two, which rounds nothing and lets no square overflow or vanish."""
    unit = math.ldexp(0.5, math.frexp(errors.max())[1])
    return unit * float(np.mean((errors / unit) ** power)) ** (1 / power)
