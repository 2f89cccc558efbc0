"""The library's function that scores a fill."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import check_maps, fit_to
from ..errors import InputError, naming
from ..files.maps import DepthMap, holes_of, values_of
from ..holes.finding import Missing, as_markers, own_holes
from ..measures.scores import Scores, measure
from ..options import HoleRules


def score(
    truth: ArrayLike | DepthMap,
    filled: ArrayLike | DepthMap,
    holes: ArrayLike,
    *,
    missing: Missing = 0,
) -> Scores:
    """Score a fill against the truth.

    Parameters
    ----------
    truth, filled : arrays or DepthMaps of one size
        A DepthMap's own holes have no true value, and its nodata takes the place of the 0.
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
    result = values_of(filled)
    with naming("filled"):
        check_maps(result.dtype, result.shape)
    if result.ndim > 2 and result.shape[-1] == 1:
        result = result[..., 0]
    true = fit_to(result, values_of(truth), "truth")
    hidden = fit_to(result, np.asarray(holes, bool), "holes")
    markers = as_markers(missing)
    if isinstance(truth, DepthMap):
        rules = HoleRules(missing=None if markers == (0,) else markers)
        unknown = fit_to(result, holes_of(truth, rules), "truth")
    else:
        unknown = own_holes(true, HoleRules(missing=markers))
    scores = measure(true, ~unknown, result, hidden)
    if scores is None:
        raise InputError("no pixel in `holes` has a true value; check `holes` and `missing`")
    return scores
