"""Normalised depth: the scale from 1 to 255 on which the solver parameters are defined."""

from dataclasses import dataclass

import numpy as np

from .._kernels import scales
from ..arrays import Array, Flags, Floats, cast, row_blocks
from ..holes.sampling import KERNEL_TYPES

# The usual values start at 1, not 0, so that flat ground does not decay into slow denormal floats.
LOWEST = 1.0
# The paper chose its parameters for 8-bit maps.
HIGHEST = 255.0
# Farther outliers are drawn in to here, where the kernels' squares still fit in float32.
FARTHEST = 1e6
# A step of more than this share of the range is a depth discontinuity. Sensor noise stays below it.
DISCONTINUITY_SHARE = 0.02


@dataclass(frozen=True)
class Normalisation:
    """A linear map from a map's own units, or their negative reciprocals, to normalised depth."""

    first_value: float = LOWEST
    units_per_step: float = 1.0
    # The threshold of a depth discontinuity, in normalised depth.
    discontinuity: float = DISCONTINUITY_SHARE * (HIGHEST - LOWEST)

    reciprocal: bool = False

    @classmethod
    def of(cls, sample: Array, bounds: Array, reciprocal: bool = False) -> "Normalisation":
        """The scale for known values like `sample`: 8 bits as they are, else by robust range."""
        steps, last = HIGHEST - LOWEST, len(sample) - 1
        places = [round(0.01 * last), round(0.99 * last)]
        low, high = np.sort(sample.astype(np.float64))[places]
        if sample.dtype == np.uint8 and not reciprocal:
            return cls(discontinuity=max(DISCONTINUITY_SHARE * (high - low), 2))
        if low == high:
            low, high = bounds.astype(np.float64)
        if reciprocal:
            low, high = -1 / low, -1 / high
        return cls(low, high / steps - low / steps or 1.0, reciprocal=reciprocal)

    @property
    def zero(self) -> float:
        """Where the map's own 0 lies on this scale, if that is linear."""
        return float(np.clip(LOWEST - self.first_value / self.units_per_step, -FARTHEST, FARTHEST))

    def from_other(self, other: "Normalisation") -> tuple[float, float]:
        """The gain and the bias that turn depth on the scale `other` into depth on this one."""
        gain = other.units_per_step / self.units_per_step
        bias = (other.first_value - self.first_value) / self.units_per_step
        return gain, bias + LOWEST * (1 - gain)

    def normalise(self, depth: Array, known: Flags) -> Floats:
        """The known pixels, normalised. All others are 0, whatever they held."""
        if self.reciprocal:
            with np.errstate(all="ignore"):
                depth = np.divide(-1, depth, dtype=np.float64)
        depth = np.ascontiguousarray(depth, None if depth.dtype in KERNEL_TYPES else np.float64)
        scale = self.first_value, self.units_per_step, LOWEST, FARTHEST
        return scales.normalise(depth, np.ascontiguousarray(known), *scale)

    def to_units(self, normalised: Floats) -> Array:
        with np.errstate(over="ignore", divide="ignore"):
            shifted = normalised.astype(np.float64) - LOWEST
            values = shifted * self.units_per_step + self.first_value
            return 1 / np.maximum(-values, 0) if self.reciprocal else values

    def to_type(self, normalised: Floats, bounds: Array) -> Array:
        """In the map's units, and in the type of the `bounds` that hold it."""
        values, (low, high) = np.empty(normalised.shape, bounds.dtype), bounds
        for rows in row_blocks(normalised.shape):
            estimate = self.to_units(normalised[rows])
            values[rows] = cast(estimate.clip(float(low), float(high), out=estimate), values.dtype)
        # Once more in the map's own type, whose ends a float64 may not hold exactly.
        return values.clip(low, high, out=values)
