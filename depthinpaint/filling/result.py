"""What comes out of the stages."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Flags, Floats
from .phases import Incomplete


@dataclass(frozen=True)
class Result:
    """New arrays of the shape of the given maps. `uncertainty` is in the maps' own units."""

    values: Array
    holes: Flags
    filled: Flags
    outliers: Flags
    uncertainty: Floats | None
    warnings: tuple[str, ...] = ()
    inferred_kind: str | None = None

    @classmethod
    def unchanged(cls, source: Incomplete, filled: Flags) -> "Result":
        """Return a copy of the map as its own result, with these pixels said to be filled."""
        shape, request = source.holes.shape, source.request
        uncertainty = np.zeros(shape, np.float32) if request.needs_uncertainty else None
        outliers = np.zeros(shape, bool)
        return cls(request.maps.values.copy(), source.holes, filled, outliers, uncertainty)

    def _layers(self) -> dict[str, Array]:
        return {name: one for name, one in vars(self).items() if isinstance(one, np.ndarray)}

    def shaped(self, shape: tuple[int, ...]) -> "Result":
        """Return it with each array in this shape."""
        layers: dict[str, Any] = {name: one.reshape(shape) for name, one in self._layers().items()}
        return replace(self, **layers)

    def at(self, index: tuple[int | slice, ...]) -> "Result":
        """Return the result of some maps of a stack, as views."""
        layers: dict[str, Any] = {name: one[index] for name, one in self._layers().items()}
        return replace(self, **layers)

    def repeated(self, batch: tuple[int, ...]) -> "Result":
        """Room for a stack of such results."""
        layers: dict[str, Any] = {
            name: np.empty((*batch, *one.shape), one.dtype) for name, one in self._layers().items()
        }
        return replace(self, **layers)

    def with_map(self, index: tuple[int, ...], one: "Result") -> "Result":
        """Copies `one` into this stack's arrays."""
        for name, layer in self._layers().items():
            layer[index] = getattr(one, name)
        warnings = tuple(dict.fromkeys(self.warnings + one.warnings))
        return replace(
            self, warnings=warnings, inferred_kind=self.inferred_kind or one.inferred_kind
        )

    @property
    def unfilled(self) -> Flags:
        """The holes that are still holes."""
        return self.holes & ~self.filled
