"""Frames through the stages, with only a few held at a time.

A result depends on the CONTEXT frames on each side alone, so any part can be filled apart.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import NamedTuple, TypeVar

import numpy as np

from ...errors import DepthInpaintError
from ...tracing import timed
from ..phases import Request, Screened
from ..pipeline import estimate, finish, has_work, prepare
from ..preparing.targets import find_holes
from ..result import Result
from .matching import Match, match_neighbours
from .steadying import REACH, Voter, borrow, steady

CONTEXT = 2 * REACH

Given = TypeVar("Given")
Made = TypeVar("Made")


class Estimated(NamedTuple):
    """A frame that was filled alone, and how its neighbours lie over it."""

    voter: Voter
    matches: tuple[Match, ...] = ()


def fill_frames(
    frames: Iterable[Request | Exception], wanted: range | None = None
) -> Iterator[Result | Exception]:
    """The result for each of the `wanted` frames, in order. The others are their context.

    What went wrong with a frame takes its place, and harms no other.
    """
    needed = None
    if wanted is not None:
        needed = range(wanted.start - REACH, wanted.stop + REACH)
    prepared = (
        frame if isinstance(frame, Exception) else caught(partial(_prepare, frame))
        for frame in frames
    )
    results = _through(_finish, _through(_estimate, prepared, needed), wanted)
    return (result for result in results if result is not None)


def caught(work: Callable[[], Made]) -> Made | Exception:
    """Return what the work gives, or the error if it is one of ours or a lack of memory."""
    try:
        return work()
    except (DepthInpaintError, MemoryError) as error:
        return error


def _prepare(request: Request) -> Screened:
    return prepare(find_holes(request))


def _estimate(
    frame: Screened, before: Sequence[Screened | None], after: Sequence[Screened | None]
) -> Estimated:
    if not has_work(frame.source):
        return Estimated(Voter.unfilled(frame))
    matches = timed(match_neighbours, frame, before, after)
    sides = ([Voter.unfilled(one) if one else None for one in side] for side in (before, after))
    source = timed(borrow, frame, matches, *sides)
    solved = estimate(source, is_frame=True)
    screened, recipe = solved.screened, frame.request.recipe
    if source is frame.source:
        return Estimated(Voter(solved, screened.inliers), matches)
    borrowed = source.measured & source.holes
    # An outlier is not filled from, but is still the best guess at that very pixel.
    seen = borrowed if recipe.clean or recipe.denoise else borrowed | frame.inliers
    np.copyto(solved.depth, screened.scale.normalise(source.request.maps.values, seen), where=seen)
    outliers = None if screened.outliers is None else screened.outliers & ~borrowed
    request = replace(solved.request, maps=frame.request.maps)
    screened = replace(screened, source=replace(source, request=request), outliers=outliers)
    voter = Voter(replace(solved, screened=screened), (seen | screened.inliers) & ~borrowed)
    return Estimated(voter, matches)


def _finish(
    frame: Estimated, before: Sequence[Estimated | None], after: Sequence[Estimated | None]
) -> Result:
    sides = ([one and one.voter for one in side] for side in (before, after))
    return finish(timed(steady, frame.voter.solved, frame.matches, *sides))


def _through(
    stage: Callable[[Given, Sequence[Given | None], Sequence[Given | None]], Made],
    frames: Iterable[Given | Exception | None],
    chosen: range | None,
) -> Iterator[Made | Exception | None]:
    """Each frame with its neighbours through `stage`, or None for one that is not `chosen`."""
    window: deque[Given | Exception | None] = deque(repeat(None, 2 * REACH), 2 * REACH + 1)
    for number, frame in enumerate(chain(frames, repeat(None, REACH)), -REACH):
        window.append(frame)
        middle = window[REACH]
        if number < 0:
            continue
        if middle is None or not (chosen is None or number in chosen):
            yield None
        elif isinstance(middle, Exception):
            yield middle
        else:
            held = [None if isinstance(one, Exception) else one for one in window]
            yield caught(partial(stage, middle, held[REACH - 1 :: -1], held[REACH + 1 :]))
