"""The library's function on a recording."""

import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, describe_size
from ..errors import DepthInpaintWarning, InputError, naming
from ..filling.phases import Canvas
from ..filling.result import Result
from ..filling.temporal.sequences import fill_frames
from .arguments import Given
from .keywords import Keywords, with_frame_keywords

# The keywords that hold an array for each frame.
PER_FRAME = ("guide", "confidence", "start")


@with_frame_keywords(Keywords)
def inpaint_frames(
    frames: Iterable[ArrayLike], holes: Iterable[ArrayLike] | None, keywords: Keywords
) -> Iterator[Array]:
    """Fill consecutive frames with each other's help, and yield each in turn.

    `frames` is any iterable of maps. It is read six frames ahead, and only a few are held. The
    keywords are those of `inpaint`. `holes`, `guide` and `confidence` are iterables with an array
    for each frame, or one H×W array (or H×W×3 guide) for all. A frame with no known pixel comes
    back as it is, with a warning.

    >>> wall = np.full((40, 40), 900, np.uint16)
    >>> wall[20:24, 20:24] = 850
    >>> blind = wall * (wall == 900)
    >>> [int(frame[21, 21]) for frame in inpaint_frames([wall, blind, wall])]
    [850, 850, 850]
    """
    # A wrong option is an error now, and not only once the first frame is asked for.
    unset: dict[str, Any] = dict.fromkeys([*PER_FRAME, "min_confidence"])
    Given.of(np.ones((1, 1)), None, replace(keywords, **unset))
    return _filled(frames, holes, keywords)


def _filled(frames: Iterable[ArrayLike], holes: Any, keywords: Keywords) -> Iterator[Array]:
    layers = {"holes": holes} | {name: getattr(keywords, name) for name in PER_FRAME}
    sources = {name: _for_each_frame(layer) for name, layer in layers.items()}
    waiting: deque[Given] = deque()

    def canvas_of(number: int, frame: ArrayLike) -> Canvas:
        with naming(f"frame {number}"):
            own = {name: _next_of(source, name) for name, source in sources.items()}
            # A camera's driver may write its next frame into the same array.
            given = Given.of(
                np.array(frame, subok=True), own.pop("holes"), replace(keywords, **own)
            )
            if given.maps.values.ndim > 2:
                raise InputError(f"is {describe_size(given.array.shape)}; give one map at a time")
        waiting.append(given)
        wanted = keywords.max_uncertainty is not None
        return Canvas(given.maps, given.rules, given.recipe, keywords.callback, wanted)

    for number, done in enumerate(fill_frames(map(canvas_of, count(), frames))):
        given = waiting.popleft()
        given.warn_of_zeros(stacklevel=3)
        if isinstance(done, MemoryError):
            raise done
        for note in [done] if isinstance(done, Exception) else done.notes:
            warnings.warn(f"frame {number}: {note}", DepthInpaintWarning, stacklevel=2)
        yield given.array if isinstance(done, Exception) else given.in_its_shape(Result.of(done))


def _for_each_frame(layer: Any) -> Iterator[Any]:
    is_one = isinstance(layer, np.ndarray) and (
        layer.ndim == 2 or (layer.ndim == 3 and layer.shape[-1] <= 4)
    )
    return repeat(layer) if layer is None or is_one else map(np.array, layer)


def _next_of(source: Iterator[Any], name: str) -> Any:
    try:
        return next(source)
    except StopIteration:
        raise InputError(f"{name} has run out; give one for each frame") from None
