"""Stage: a shadow is a hole between two surfaces, and belongs to the one behind.

Only its rim is set here. The middle of a wide one is left to the method, which then sees one
surface all round and needs no straight lines, whose streaks would show.
"""

from dataclasses import replace

import numpy as np

from ..._kernels import occlusions
from ...arrays import Array, Flags
from ...holes.regions import Regions
from ...methods.slopes import Slopes
from ..phases import Canvas
from ..scale import Normalisation
from .occlusion_evidence import SAMPLED_ROWS, find_occlusions, width_along_rows
from .outliers import is_scattered
from .trusting import is_cut

# Two ends that differ by more levels than this, beyond their slopes, are two surfaces.
SURFACE_GAP = 4.0
# A pixel is shadow when this share of the weight of its lines joins two surfaces.
OCCLUSION_SHARE = 0.2
BASELINE_WEIGHT = 6.0
SEED_WIDTH, SMOOTHING_ROUNDS = 4, 2
# A hole wider than this many times what its step implies, and these pixels, is no shadow.
WIDEST, SPARE_PIXELS = 4.0, 8


def seed_occlusions(canvas: Canvas) -> Canvas:
    recipe, known = canvas.recipe, canvas.known
    if not recipe.behind:
        return canvas
    widest, row_weight = np.inf, BASELINE_WEIGHT
    cut = canvas.given.hidden if not recipe.prefer and is_cut(canvas) else None
    if not recipe.prefer:
        found = find_occlusions(canvas.normalised, known, canvas.scale.discontinuity)
        if not found:
            return canvas
        widest = WIDEST * found.width
        row_weight = BASELINE_WEIGHT if found.along_rows else 1 / BASELINE_WEIGHT
    vote = {
        "gap": SURFACE_GAP, "share": OCCLUSION_SHARE, "row_weight": row_weight, "widest": widest,
        "spare": SPARE_PIXELS, "seeds": SEED_WIDTH,
    }  # fmt: skip

    sign = np.float32(1 if recipe.behind == "low" else -1)
    seeded, seeds, holes = sign * canvas.normalised, np.zeros_like(known), Regions(~known)
    slopes = Slopes(seeded, known).after(0)
    occlusions.seed_boundaries(
        seeded, known, holes.runs, int(holes.sizes.sum()), *slopes, vote, seeded, seeds
    )
    if cut is not None and not find_occlusions(
        canvas.normalised, known, canvas.scale.discontinuity, cut
    ):
        seeds &= ~cut
        seeded *= known | seeds
    known = known | seeds
    occlusions.settle(seeded, known, np.flatnonzero(seeds), SURFACE_GAP, SMOOTHING_ROUNDS)
    seeded *= sign
    return replace(canvas, normalised=seeded, known=known, seeds=seeds)


def shows_occlusions(values: Array, known: Flags) -> bool:
    """A quick look at a few rows of one map, for advice."""
    rows = np.s_[:: max(1, 2 * len(known) // SAMPLED_ROWS)]
    if not known[rows].any() or is_scattered(known):
        return False
    values, known = values[rows], np.ascontiguousarray(known[rows])
    sample = values[known]
    scale = Normalisation.of(
        sample[:: len(sample) >> 11 | 1], np.array([sample.min(), sample.max()])
    )
    return bool(
        width_along_rows(scale.normalise(values, known), known, ~known, scale.discontinuity)
    )
