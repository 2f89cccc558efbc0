"""Which pixels of a map are holes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import Array, Flags
from ..errors import OptionError

Missing = float | Iterable[float] | None


@dataclass(frozen=True)
class HoleRules:
    """The rules that `inpaint` documents. `missing` is None until someone chooses the markers."""

    missing: tuple[float, ...] | None = None
    valid_range: tuple[float, float] | None = None
    grow: int = 0
    max_hole: int | None = None

    def __post_init__(self) -> None:
        span = self.valid_range
        if span is not None and not (len(span) == 2 and span[0] <= span[1]):
            raise OptionError(f"the valid range is {span}; give its low end, then its high end")
        for name, count in (("grow", self.grow), ("max_hole", self.max_hole or 0)):
            if not isinstance(count, Integral) or count < 0:
                raise OptionError(f"{name} is {count}; give a whole number of pixels, 0 or more")

    @property
    def markers(self) -> tuple[float, ...]:
        return (0,) if self.missing is None else self.missing

    def with_nodata(self, nodata: float | None) -> "HoleRules":
        """A file's own marker replaces the default 0, and joins any that were chosen."""
        return self if nodata is None else replace(self, missing=(*(self.missing or ()), nodata))

    def is_marker(self, values: Array) -> Flags:
        found = np.zeros(values.shape, bool)
        for marker in self.markers:
            found |= values == _as_stored(marker, values.dtype)
        return found

    def is_invalid(self, values: Array) -> Flags:
        """True where a pixel's own value makes it a hole."""
        invalid = self.is_marker(values)
        if values.dtype.kind == "f":
            invalid |= ~np.isfinite(values)
        if self.valid_range is not None:
            low, high = (_as_stored(end, values.dtype) for end in self.valid_range)
            invalid |= (values < low) | (values > high)
        return invalid

    def grown(self, holes: Flags) -> Flags:
        if not self.grow:
            return holes
        from scipy.ndimage import maximum_filter

        reach = min(self.grow, max(holes.shape[-2:]))
        return maximum_filter(holes, size=2 * reach + 1, axes=(-2, -1))

    def fillable(self, holes: Flags) -> Flags:
        """`holes` of one map, less the 4-connected ones that are larger than `max_hole`."""
        if self.max_hole is None:
            return holes
        from scipy.ndimage import label

        labels, _ = label(holes)
        return holes & (np.bincount(labels.ravel()) <= self.max_hole)[labels]


def as_markers(missing: Missing) -> tuple[float, ...]:
    if missing is None:
        return ()
    markers = np.ravel(np.array(list(missing) if isinstance(missing, Iterable) else missing))
    if isinstance(missing, str) or markers.dtype.kind not in "uif":
        raise OptionError(f"missing is {missing!r}; give a number, a list of numbers, or None")
    return tuple(markers.tolist())


def _as_stored(value: float, dtype: np.dtype[Any]) -> Any:
    """`value` as a map of this type holds it: 0.1 and float32's 0.1 are not the same number."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return dtype.type(value)
    return int(value) if math.isfinite(value) and value == int(value) else value
