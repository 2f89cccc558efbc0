"""Normalised depth: the scale from 1 to 255 on which the solver parameters are defined."""

from dataclasses import dataclass

import numpy as np

from .._kernels import scales
from ..arrays import Array, Flags, Floats, cast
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
    """A linear map from a map's own units to normalised depth."""

    first_value: float = LOWEST
    units_per_step: float = 1.0
    # The threshold of a depth discontinuity, in normalised depth.
    discontinuity: float = DISCONTINUITY_SHARE * (HIGHEST - LOWEST)

    @classmethod
    def of(cls, sample: Array, bounds: Array) -> "Normalisation":
        """The scale for known values like `sample`: 8 bits as they are, else by robust range."""
        steps, last = HIGHEST - LOWEST, len(sample) - 1
        places = [round(0.01 * last), round(0.99 * last)]
        low, high = np.sort(sample.astype(np.float64))[places]
        if sample.dtype == np.uint8:
            return cls(discontinuity=max(DISCONTINUITY_SHARE * (high - low), 2))
        if low == high:
            low, high = bounds.astype(np.float64)
        return cls(low, high / steps - low / steps or 1.0)

    @property
    def zero(self) -> float:
        """Where the map's own 0 lies on this scale."""
        return float(np.clip(LOWEST - self.first_value / self.units_per_step, -FARTHEST, FARTHEST))

    def from_other(self, other: "Normalisation") -> tuple[float, float]:
        """The gain and the bias that turn depth on the scale `other` into depth on this one."""
        gain = other.units_per_step / self.units_per_step
        bias = (other.first_value - self.first_value) / self.units_per_step
        return gain, bias + LOWEST * (1 - gain)

    def normalise(self, depth: Array, known: Flags) -> Floats:
        """The known pixels, normalised. All others are 0, whatever they held."""

        depth = np.ascontiguousarray(depth, None if depth.dtype in KERNEL_TYPES else np.float64)
        scale = self.first_value, self.units_per_step, LOWEST, FARTHEST
        return scales.normalise(depth, np.ascontiguousarray(known), *scale)

    def write(
        self, normalised: Floats, chosen: Flags | None, out: Array, bounds: Array, step: int = 1
    ) -> None:
        """Set the `chosen` pixels of `out`, or all. Integers become multiples of `step`."""
        low, high = bounds.tolist()
        if step > 1:
            low, high = -(-low // step) * step, high // step * step
        values = out if out.dtype in KERNEL_TYPES else np.zeros(out.shape)
        scales.write_in_units(
            np.ascontiguousarray(normalised, np.float32),
            None if chosen is None else np.ascontiguousarray(chosen),
            values,
            self.first_value,
            self.units_per_step,
            LOWEST,
            low,
            high,
            step * (out.dtype.kind != "f"),
        )
        if values is not out:
            where = slice(None) if chosen is None else chosen
            # Once more in the map's own type, whose ends a float64 may not hold exactly.
            out[where] = cast(values[where], out.dtype).clip(*bounds)
