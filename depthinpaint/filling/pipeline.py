"""The way of a map from its holes to its fill. The library, `run` and `compare` all take it."""

from dataclasses import replace

from .backdrop import restore_backdrop, set_backdrop_aside
from .canvas import Canvas
from .guiding import follow_guide
from .matching import Side
from .planes import extend_planes, straighten_planes
from .scaling import to_levels, to_units
from .shadows import line_shadows
from .sharpening import sharpen
from .solving import solve
from .steadying import steady
from .targets import find_holes
from .trusting import choose_trusted
from .uncertainty import estimate_uncertainty
from .wrapping import close_seam, open_seam


def fill_map(canvas: Canvas, choose_only: bool = False) -> Canvas:
    canvas = find_holes(canvas)
    if not _has_work(canvas, choose_only):
        return replace(canvas, result=canvas.given.values)
    return finish(estimate(canvas))


def estimate(canvas: Canvas) -> Canvas:
    """The stages that see one map alone. Each passes the canvas on unless it has work to do."""
    canvas = open_seam(canvas)
    canvas = set_backdrop_aside(canvas)
    canvas = to_levels(canvas)
    canvas = choose_trusted(canvas)
    canvas = straighten_planes(canvas)
    canvas = line_shadows(canvas)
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
    return restore_backdrop(canvas)


def _has_work(canvas: Canvas, choose_only: bool) -> bool:
    # These two can change which pixels are filled.
    if canvas.recipe.clean or (canvas.wants_uncertainty and canvas.holes.any()):
        return bool(canvas.known.any() or canvas.changed.any())
    return not choose_only and bool(canvas.changed.any())
