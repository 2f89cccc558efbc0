"""Stage: find the holes, and choose which of them to fill."""

from dataclasses import replace

import numpy as np

from ...arrays import Flags
from ...holes.finding import all_holes, own_holes
from ...holes.regions import Regions
from ...options import HoleRules
from ..phases import Canvas


def find_holes(canvas: Canvas) -> Canvas:
    given, rules = canvas.given, canvas.rules
    own = own_holes(given.values, rules, given.absent)
    holes = np.ascontiguousarray(all_holes(own, given.hidden, rules))
    return replace(canvas, holes=holes, known=~holes, filled=_fillable(holes, rules))


def _fillable(holes: Flags, rules: HoleRules) -> Flags:
    chosen = holes
    if rules.max_hole is not None or rules.enclosed_only:
        regions = Regions(holes, wrap=rules.wrap)
        wanted = regions.sizes <= (holes.size if rules.max_hole is None else rules.max_hole)
        if rules.enclosed_only:
            wanted &= ~regions.on_the_frame(sides=not rules.wrap)
        chosen = regions.pixels(wanted)
    if rules.max_distance is not None:
        chosen = chosen & _within_reach(holes, rules.max_distance, rules.wrap)
    return chosen


def _within_reach(holes: Flags, reach: float, wrap: bool) -> Flags:
    from scipy.ndimage import distance_transform_edt

    if holes.all():
        return ~holes
    width = holes.shape[1]
    margin = min(int(reach), width) * wrap
    distance = distance_transform_edt(np.pad(holes, ((0, 0), (margin, margin)), "wrap"))
    return distance[:, margin : margin + width] <= reach
