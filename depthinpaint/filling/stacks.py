"""A map, or each map of a stack, through the stages."""

import numpy as np

from ..errors import naming
from ..options import HoleRules, Recipe
from .phases import Callback, Canvas, Maps
from .pipeline import fill_map
from .result import Result
from .temporal.sequences import fill_frames


def fill(
    maps: Maps,
    rules: HoleRules,
    recipe: Recipe,
    callback: Callback = None,
    choose_only: bool = False,
    with_uncertainty: bool = False,
) -> Result:
    """In a sequence, time runs along the last of a stack's leading axes."""
    wanted = with_uncertainty or recipe.max_uncertainty is not None
    counts = maps.values.shape[:-2]
    if not counts:
        return Result.of(fill_map(Canvas(maps, rules, recipe, callback, wanted), choose_only))
    whole = Result.blank(maps.values, wanted)
    for outer in np.ndindex(counts[:-1]):
        indices = [(*outer, number) for number in range(counts[-1])]
        canvases = (Canvas(maps[index], rules, recipe, callback, wanted) for index in indices)
        is_sequence = recipe.sequence and (wanted or recipe.clean or not choose_only)
        frames = (
            fill_frames(canvases) if is_sequence else (fill_map(c, choose_only) for c in canvases)
        )
        for index in indices:
            with naming(f"map {list(index)}"):
                if isinstance(frame := next(frames), Exception):
                    raise frame
            whole.put(index, frame)
    return whole
