"""Stage: keep the fill's slopes, and move its jumps onto the edges of the guide."""

import math
from dataclasses import replace

import numpy as np

from ..._kernels import guidance, laplace
from ...arrays.tiles import tiles_with, widened
from ...holes.regions import Regions
from ..phases import Canvas
from ..preparing.outliers import is_scattered
from .guide_alignment import alignment_of

# docs/methods.md has the formula. The first is in steps of 8-bit colour, the others in levels.
COLOUR_EDGE, RIPPLE, STEEPEST_SLOPE = 5.5, 0.1, 1.0
# The method's own outlines count for less as the guide is believed more.
OUTLINE = (0.5, 1.0)
# With samples farther apart than this many pixels, its outlines are only guesses.
WIDEST_SPACING = 4.0
CHROMA, FLOOR, PULL = 3.0, 3e-4, 2e-5
ITERATIONS, FEWER_ITERATIONS, TOLERANCE = 20, 8, 1e-3
MISFIT = (
    "its guide's edges do not lie on the map's outlines, so it is hardly used; "
    "check that it is of the same view, and registered to the map"
)


def follow_guide(canvas: Canvas) -> Canvas:
    if canvas.given.guide is None:
        return canvas
    picture, normalised = np.ascontiguousarray(canvas.given.guide), canvas.normalised
    alignment = alignment_of(picture, normalised, canvas.trusted, canvas.scale.discontinuity)
    canvas = replace(canvas, notes=canvas.notes + (MISFIT,) * alignment.is_plainly_wrong)
    if not alignment.strength:
        return canvas

    free = ~canvas.trusted
    places = np.flatnonzero(free)
    spacing = math.sqrt(free.size / (free.size - len(places)))
    outline = (
        np.interp(alignment.strength, (0.5, 1), OUTLINE) * max(1, spacing / WIDEST_SPACING) ** 3
    )
    tuning = {
        "per_colour": COLOUR_EDGE**-2, "per_ripple": RIPPLE**-2,
        "per_outline": float(outline) ** -2, "chroma": CHROMA, "floor": FLOOR, "pull": PULL,
    }  # fmt: skip
    slopes = guidance.tile_slopes(
        normalised, widened(tiles_with(free, guidance.TILE)), STEEPEST_SLOPE
    )
    runs = Regions(free).runs
    equations = guidance.assemble(normalised, picture, slopes, free, runs, len(places), tuning)
    has_small_holes = spacing < 2 * WIDEST_SPACING and is_scattered(canvas.known)
    iterations = FEWER_ITERATIONS if has_small_holes else ITERATIONS
    change = laplace.solve(*equations, iterations, TOLERANCE)[1:-1]
    guided = normalised.copy()
    guided.reshape(-1)[places] += np.float32(alignment.strength) * change
    return replace(canvas, normalised=guided, guidance=alignment.strength)
