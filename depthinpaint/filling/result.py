"""What comes out of the stages."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Flags, Floats
from .phases import Canvas


@dataclass(frozen=True)
class Result:
    """New arrays of the shape of the given maps."""

    values: Array
    holes: Flags
    filled: Flags
    outliers: Flags
    uncertainty: Floats | None
    notes: list[str]

    @classmethod
    def blank(cls, like: Array, with_uncertainty: bool) -> "Filled":
        holes, filled, outliers = (np.zeros(like.shape, bool) for _ in range(3))
        uncertainty = np.zeros(like.shape, np.float32) if with_uncertainty else None
        return cls(np.empty(like.shape, like.dtype), holes, filled, outliers, uncertainty, [])

    @classmethod
    def of(cls, one: Canvas) -> "Filled":
        """A single map's arrays need no copying."""
        shape, uncertainty = one.holes.shape, one.uncertainty
        if uncertainty is None and one.wants_uncertainty:
            uncertainty = np.zeros(shape, np.float32)
        values = one.result.copy() if one.result is one.given.values else one.result
        outliers = np.zeros(shape, bool) if one.outliers is None else one.outliers
        return cls(values, one.holes, one.filled, outliers, uncertainty, list(one.notes))

    def shaped(self, shape: tuple[int, ...]) -> "Filled":
        arrays = {name: one for name, one in vars(self).items() if isinstance(one, np.ndarray)}
        layers: dict[str, Any] = {name: one.reshape(shape) for name, one in arrays.items()}
        return replace(self, **layers)

    def put(self, index: tuple[int, ...], one: Canvas) -> None:
        self.values[index], self.holes[index], self.filled[index] = (
            one.result,
            one.holes,
            one.filled,
        )
        if one.outliers is not None:
            self.outliers[index] = one.outliers
        if self.uncertainty is not None and one.uncertainty is not None:
            self.uncertainty[index] = one.uncertainty
        self.notes.extend(note for note in one.notes if note not in self.notes)

    @property
    def unfilled(self) -> Flags:
        return self.holes & ~self.filled
