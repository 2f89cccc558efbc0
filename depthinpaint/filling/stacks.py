"""A map, or each map of a stack, through the stages."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import NothingKnownError, naming
from .phases import Request
from .pipeline import fill_map
from .preparing.targets import find_holes
from .result import Result
from .temporal.sequences import caught, fill_frames

EMPTY = "has no known pixel, so it is unchanged"


def fill(request: Request, choose_only: bool = False) -> Result:
    batch = request.maps.values.shape[:-2]
    if not batch:
        return fill_map(request, choose_only)
    # The rest of a longer stack may well have known pixels.
    whole, has_known = None, request.excerpt is not None
    first = np.zeros(len(batch), int)
    first[np.argmax(np.array(batch) > 1)] = request.excerpt.first if request.excerpt else 0
    for index, outcome in zip(np.ndindex(batch), _outcomes(request, choose_only), strict=True):
        has_known |= isinstance(outcome, Result)
        name = f"map {(first + index).tolist()}"
        is_last = index == tuple(side - 1 for side in batch)
        if isinstance(outcome, NothingKnownError) and (has_known or not is_last):
            outcome = left_empty(replace(request, maps=request.maps[index]), f"{name} ")
        elif isinstance(outcome, Exception):
            with naming(name):
                raise outcome
        whole = (whole or outcome.repeated(batch)).with_map(index, outcome)
    assert whole
    return whole


def left_empty(request: Request, subject: str) -> Result:
    """One blank frame must not fail the others."""
    return replace(_unchanged(request), warnings=(subject + EMPTY,))


def _unchanged(request: Request) -> Result:
    source = find_holes(request)
    return Result.unchanged(source, np.zeros_like(source.holes))


def _outcomes(request: Request, choose_only: bool) -> Iterator[Result | Exception]:
    """In a sequence, time runs along the last batch axis that has more than one map."""
    batch, recipe = request.maps.values.shape[:-2], request.recipe
    requests = [replace(request, maps=request.maps[index]) for index in np.ndindex(batch)]
    if not recipe.sequence or (choose_only and not (request.needs_uncertainty or recipe.clean)):
        yield from (caught(partial(fill_map, one, choose_only)) for one in requests)
        return
    length = next((side for side in reversed(batch) if side > 1), 1)
    if request.excerpt and length == len(requests):
        wanted = request.excerpt.wanted
        results = fill_frames(requests, wanted)
        for number, one in enumerate(requests):
            yield next(results) if number in wanted else _unchanged(one)
        return
    for start in range(0, len(requests), length):
        yield from fill_frames(requests[start : start + length])
