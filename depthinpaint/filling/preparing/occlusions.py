"""Stage: an occlusion is a hole between two surfaces, and belongs to the one behind.

Only a band of seeds along its boundary is set here. The middle of a wide one is left to the
method, which then sees one surface all round and needs no straight lines, whose streaks would show.
"""

from dataclasses import dataclass

import numpy as np

from ..._kernels import occlusions
from ...holes.regions import Regions
from ...methods.slopes import Slopes
from ...tracing import detail
from ..phases import Screened, Seeded
from .occlusion_evidence import find_occlusions
from .targets import hides_measurements


@dataclass(frozen=True)
class Tuning:
    # In normalised depth. Two ends that differ by more, beyond their slopes, are two surfaces.
    surface_gap: float = 4.0
    # A pixel is occluded when this share of the weight of its lines joins two surfaces.
    share: float = 0.2
    # The weight of the line along the baseline, where one across it has 1.
    baseline_weight: float = 6.0
    # In pixels: deep enough that the method's stencil does not reach the near surface.
    seed_width: int = 4
    # Rounds of averaging, which take out the streaks of single lines.
    smoothing_rounds: int = 2
    # A hole wider than this many times what its step implies is something else, such as glass,
    widest: float = 4.0
    # with these pixels to spare for a ragged boundary.
    spare: int = 8


TUNING = Tuning()


def seed_occlusions(screened: Screened) -> Seeded:
    recipe, maps = screened.request.recipe, screened.request.maps
    depth, known, discontinuity = screened.depth, screened.inliers, screened.scale.discontinuity
    # A prior shows which surface an occlusion belongs to.
    if not recipe.behind or (screened.prior is not None and not recipe.prefer):
        return Seeded(screened, depth, known)
    widest, row_weight, cut = np.inf, TUNING.baseline_weight, None
    if not recipe.prefer:
        found = find_occlusions(depth, known, discontinuity)
        if not found:
            detail("no occlusions were found")
            return Seeded(screened, depth, known)
        detail(f"occlusions lie along the {'rows' if found.along_rows else 'columns'}")
        widest = TUNING.widest * found.width
        row_weight = row_weight if found.along_rows else 1 / row_weight
        cut = maps.hidden if hides_measurements(maps, screened.bounds) else None
    vote = {
        "gap": TUNING.surface_gap, "share": TUNING.share, "row_weight": row_weight,
        "widest": widest, "spare": TUNING.spare, "seeds": TUNING.seed_width,
    }  # fmt: skip

    sign = np.float32(1 if recipe.behind == "low" else -1)
    seeded, seeds, holes = sign * depth, np.zeros_like(known), Regions(~known)
    slopes = Slopes(seeded, known).after(0)
    occlusions.seed_boundaries(
        seeded, known, holes.runs, int(holes.sizes.sum()), *slopes, vote, seeded, seeds
    )
    if cut is not None and not find_occlusions(depth, known, discontinuity, cut):
        seeds &= ~cut
        seeded *= known | seeds
    fixed, places = known | seeds, np.flatnonzero(seeds)
    occlusions.settle(seeded, fixed, places, TUNING.surface_gap, TUNING.smoothing_rounds)
    seeded *= sign
    return Seeded(screened, seeded, fixed)
