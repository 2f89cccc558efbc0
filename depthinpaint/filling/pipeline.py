"""The way of a map from its holes to its fill. The library, `run` and `compare` all take it."""

from dataclasses import replace

from .estimating.guiding import follow_guide
from .estimating.planes import extend_planes, straighten_planes
from .estimating.sharpening import sharpen
from .estimating.solving import solve
from .finishing.uncertainty import estimate_uncertainty
from .phases import Canvas
from .preparing.far_plane import restore_far_plane, set_far_plane_aside
from .preparing.normalising import normalise, to_units
from .preparing.occlusions import seed_occlusions
from .preparing.targets import find_holes
from .preparing.trusting import choose_trusted
from .preparing.wrapping import close_seam, open_seam
from .temporal.matching import Side
from .temporal.steadying import steady


def fill_map(canvas: Canvas, choose_only: bool = False) -> Canvas:
    canvas = find_holes(canvas)
    if not _has_work(canvas, choose_only):
        return replace(canvas, result=canvas.given.values)
    return finish(estimate(canvas))


def estimate(canvas: Canvas) -> Canvas:
    """The stages that see one map alone. Each passes the canvas on unless it has work to do."""
    canvas = open_seam(canvas)
    canvas = set_far_plane_aside(canvas)
    canvas = normalise(canvas)
    canvas = choose_trusted(canvas)
    canvas = straighten_planes(canvas)
    canvas = seed_occlusions(canvas)
    canvas = solve(canvas)
    canvas = follow_guide(canvas)
    canvas = sharpen(canvas)
    canvas = extend_planes(canvas)
    return close_seam(canvas)


def finish(canvas: Canvas, before: Side = (), after: Side = ()) -> Canvas:
    """The rest. In a sequence, it needs the estimates of the frames round this one."""
    canvas = steady(canvas, before, after)
    canvas = estimate_uncertainty(canvas)
    canvas = to_units(canvas)
    return restore_far_plane(canvas)


def _has_work(canvas: Canvas, choose_only: bool) -> bool:
    # These two can change which pixels are filled.
    if canvas.recipe.clean or (canvas.wants_uncertainty and canvas.holes.any()):
        return bool(canvas.known.any() or canvas.changed.any())
    return not choose_only and bool(canvas.changed.any())
