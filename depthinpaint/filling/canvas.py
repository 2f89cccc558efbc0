"""The data that the stages hand on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array, Flags, Floats
from ..methods.problem import Iteration
from ..options import HoleRules, Recipe
from .levels import LevelScale

Callback = Callable[[Iteration], object] | None


def _not_yet() -> Array:
    return np.empty((0, 0), bool)


@dataclass(frozen=True)
class Maps:
    """One map or a stack (..., H, W) in its own units, with what else is known of its pixels.

    `absent` marks where its file or array says that nothing was measured, and `hidden` what its
    user wants filled. `start` is a first estimate.
    """

    values: Array
    absent: Flags | None = None
    hidden: Flags | None = None
    start: Array | None = None

    def __getitem__(self, index: tuple[int, ...]) -> "Maps":
        layers: dict[str, Any] = {
            name: None if layer is None else layer[index] for name, layer in vars(self).items()
        }
        return Maps(**layers)


@dataclass(frozen=True)
class Canvas:
    """One map on its way. A stage changes no array of it, and returns a new canvas."""

    given: Maps
    rules: HoleRules
    recipe: Recipe
    callback: Callback = None

    holes: Flags = field(default_factory=_not_yet)
    # The pixels that get a new value, and count as filled.
    filled: Flags = field(default_factory=_not_yet)
    # The pixels that the method takes as given.
    known: Flags = field(default_factory=_not_yet)
    scale: LevelScale = field(default_factory=LevelScale)
    # The lowest and highest value that a fill may take, in the map's own type.
    bounds: Array = field(default_factory=_not_yet)
    # Before the method has run, 0 wherever `known` is False.
    levels: Floats = field(default_factory=_not_yet)
    result: Array = field(default_factory=_not_yet)

    @property
    def changed(self) -> Flags:
        return self.filled | ~self.holes if self.recipe.denoise else self.filled
