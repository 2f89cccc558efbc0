"""Frames through the stages, with only a few held at a time.

A result depends on the CONTEXT frames on each side alone, so any part can be filled apart.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from ...errors import DepthInpaintError
from ..estimating.planes import straighten_planes
from ..phases import Canvas
from ..pipeline import estimate, finish
from ..preparing.far_plane import set_far_plane_aside
from ..preparing.normalising import normalise
from ..preparing.targets import find_holes
from .matching import Side, match_neighbours
from .steadying import REACH, borrow

CONTEXT = 2 * REACH
# What went wrong with a frame takes its place, and harms no other.
Frame = Canvas | Exception
Stage = Callable[[Canvas, Side, Side], Canvas]


def fill_frames(frames: Iterable[Frame], wanted: range | None = None) -> Iterator[Frame]:
    """The result for each of the `wanted` frames, in order. The others are their context."""
    needed = wanted and range(wanted.start - REACH, wanted.stop + REACH)
    prepared = (_tried(_prepare, frame) for frame in frames)
    finished = _through(finish, _through(_estimate, prepared, needed), wanted)
    return (frame for number, frame in enumerate(finished) if wanted is None or number in wanted)


def _prepare(canvas: Canvas) -> Canvas:
    """Just far enough to be laid over another frame."""
    return straighten_planes(normalise(set_far_plane_aside(find_holes(canvas))))


def _estimate(prepared: Canvas, before: Side, after: Side) -> Canvas:
    if not (prepared.changed.any() or prepared.recipe.clean or prepared.wants_uncertainty):
        return prepared
    lent = borrow(match_neighbours(prepared, before, after), before, after)
    borrowed = lent.borrowed
    if borrowed is None:
        return estimate(replace(lent, known=~lent.holes, far_plane=None))
    done = estimate(replace(lent, known=~lent.holes | borrowed, far_plane=None))
    # A rim that is not trusted to fill from is still the best guess at that very pixel.
    seen = borrowed if done.recipe.clean or done.recipe.denoise else borrowed | prepared.known
    np.copyto(done.normalised, done.scale.normalise(lent.given.values, seen), where=seen)
    outliers = None if done.outliers is None else done.outliers & ~borrowed
    filled = done.filled & (prepared.filled | ~borrowed)
    return replace(
        done,
        given=prepared.given,
        outliers=outliers,
        filled=filled,
        seen=(seen | done.trusted) & ~borrowed,
    )


def _tried(stage: Callable[..., Canvas], frame: Frame, *sides: Side) -> Frame:
    try:
        return frame if isinstance(frame, Exception) else stage(frame, *sides)
    except (DepthInpaintError, MemoryError) as error:
        return error


def _through(stage: Stage, frames: Iterable[Frame], chosen: range | None) -> Iterator[Frame]:
    window: deque[Frame | None] = deque(repeat(None, 2 * REACH), 2 * REACH + 1)
    for number, frame in enumerate(chain(frames, repeat(None, REACH)), -REACH):
        window.append(frame)
        if (middle := window[REACH]) is None:
            continue
        held = [one if isinstance(one, Canvas) else None for one in window]
        is_chosen = chosen is None or number in chosen
        yield (
            _tried(stage, middle, held[REACH - 1 :: -1], held[REACH + 1 :]) if is_chosen else middle
        )
