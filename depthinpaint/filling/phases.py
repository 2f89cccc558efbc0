"""The data that the stages hand on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Flags, Floats
from ..methods.problem import Iteration
from ..options import HoleRules, Recipe
from .scale import Normalisation

Callback = Callable[[Iteration], object] | None


def _not_yet() -> Array:
    return np.empty((0, 0), bool)


@dataclass(frozen=True)
class Maps:
    """One map or a stack (..., H, W) in its own units, with what else is known of its pixels.

    `absent` marks where its file or array says that nothing was measured, and `hidden` what its
    user wants filled. `start` is a first estimate, and `guide` 8-bit RGB (..., H, W, 3).
    """

    values: Array
    absent: Flags | None = None
    hidden: Flags | None = None
    start: Array | None = None
    guide: Array | None = None

    def __getitem__(self, index: tuple[int | slice | Array, ...]) -> "Maps":
        layers: dict[str, Any] = {
            name: None if layer is None else layer[index] for name, layer in vars(self).items()
        }
        return Maps(**layers)


class Match(NamedTuple):
    """For the frame `distance` later or earlier, the (down, across, offset, misfit) of each tile.

    The offset is in levels of `scale`.
    """

    is_later: bool
    distance: int
    is_still: bool
    tiles: Floats
    scale: Normalisation


@dataclass(frozen=True)
class Canvas:
    """One map on its way. A stage returns a new canvas, and changes no array but `normalised`."""

    given: Maps
    rules: HoleRules
    recipe: Recipe
    callback: Callback = None
    wants_uncertainty: bool = False

    holes: Flags = field(default_factory=_not_yet)
    # The pixels that get a new value, and count as filled.
    filled: Flags = field(default_factory=_not_yet)
    # The pixels that the method takes as given.
    known: Flags = field(default_factory=_not_yet)
    # The measured pixels that were set aside as doubtful, if any.
    outliers: Flags | None = None
    # The hole pixels that were given the surface behind, and count as known, if any.
    seeds: Flags | None = None
    # The measured pixels that lie so far behind the scene that they are no part of it, if any.
    far_plane: Flags | None = None
    # Where the map's own columns are, while a ring lies open.
    own_columns: Array | None = None
    scale: Normalisation = field(default_factory=Normalisation)
    # The lowest and highest value that a fill may take, in the map's own type.
    bounds: Array = field(default_factory=_not_yet)
    # Before the method has run, 0 wherever `known` is False.
    normalised: Floats = field(default_factory=_not_yet)
    # In a sequence: how the frames round this one lie over it, and the holes that they measured.
    matches: tuple[Match, ...] = ()
    borrowed: Flags | None = None
    # The pixels that it can lend to them, if not just the trusted ones.
    seen: Flags | None = None
    # How far the guide was followed, from 0 to 1.
    guidance: float = 0
    result: Array = field(default_factory=_not_yet)
    # In the map's own units, if it is wanted and there are holes.
    uncertainty: Floats | None = None
    # What to warn of.
    notes: tuple[str, ...] = ()

    @property
    def trusted(self) -> Flags:
        """The measured pixels that feed the fill."""
        return self.known if self.seeds is None else self.known & ~self.seeds

    @property
    def changed(self) -> Flags:
        return self.filled | ~self.holes if self.recipe.denoise else self.filled

    def with_columns(self, columns: Array) -> "Canvas":
        layers: dict[str, Any] = {
            name: layer.take(columns, axis=1)
            for name in self.__dataclass_fields__
            if isinstance(layer := getattr(self, name), np.ndarray)
            and layer.ndim > 1
            and layer.size
        }
        return replace(self, given=self.given[:, columns], **layers)
