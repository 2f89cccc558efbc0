"""Stage: set aside the specks and false rims, so that they do not feed the fill."""

from dataclasses import replace

import numpy as np

from ..phases import Canvas
from .outliers import trusted


def choose_trusted(canvas: Canvas) -> Canvas:
    if canvas.recipe.trust == "all":
        return canvas
    hidden = canvas.given.hidden
    hidden = None if hidden is None else np.ascontiguousarray(hidden)
    known = trusted(
        canvas.normalised, canvas.known, canvas.scale.discontinuity, hidden, is_cut(canvas)
    )
    if known is canvas.known:
        return canvas
    outliers = canvas.known ^ known
    filled = canvas.filled | outliers if canvas.recipe.clean else canvas.filled
    np.copyto(canvas.normalised, 0, where=outliers)
    return replace(canvas, known=known, outliers=outliers, filled=filled)


def is_cut(canvas: Canvas) -> bool:
    """Whether the mask hides measurements, and does not just name the device's own holes."""
    if canvas.given.hidden is None:
        return False
    under = canvas.given.values[::3, ::3][canvas.given.hidden[::3, ::3]]
    low, high = canvas.bounds
    return bool(np.count_nonzero((low <= under) & (under <= high) & (under != 0)) > under.size / 2)
