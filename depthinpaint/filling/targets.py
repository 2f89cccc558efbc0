"""Stage: find the holes, and choose which of them to fill."""

from dataclasses import replace

import numpy as np

from ..arrays import Flags
from ..holes.finding import all_holes, own_holes
from ..options import HoleRules
from .canvas import Canvas


def find_holes(canvas: Canvas) -> Canvas:
    given, rules = canvas.given, canvas.rules
    own = own_holes(given.values, rules, given.absent)
    holes = np.ascontiguousarray(all_holes(own, given.hidden, rules))
    return replace(canvas, holes=holes, known=~holes, filled=_fillable(holes, rules))


def _fillable(holes: Flags, rules: HoleRules) -> Flags:
    if rules.max_hole is None:
        return holes
    from scipy.ndimage import label

    labels, _ = label(holes)
    return holes & (np.bincount(labels.ravel()) <= rules.max_hole)[labels]
