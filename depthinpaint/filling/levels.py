"""The 0..255 scale on which every method's weights are defined."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Flags, Floats

# The usual values start at 1, not 0, so that flat ground does not decay into slow denormal floats.
FIRST_LEVEL, LAST_LEVEL = 1.0, 255.0
# Farther outliers are drawn in to here, where the kernels' squares still fit in float32.
FARTHEST_LEVEL = 1e6
PERCENTILE_SAMPLES = 1 << 16


@dataclass(frozen=True)
class LevelScale:
    """A linear map between a depth map's own units and levels."""

    first_value: float = FIRST_LEVEL
    units_per_level: float = 1.0

    @classmethod
    def of(cls, values: Array) -> "LevelScale":
        """The scale for these known values: 8 bits as they are, else by robust range."""
        if values.dtype == np.uint8:
            return cls()
        sample = values[:: values.size // PERCENTILE_SAMPLES | 1].astype(np.float64)
        steps = LAST_LEVEL - FIRST_LEVEL
        low, high = np.percentile(sample, [1, 99], method="nearest")
        if low == high:
            low, high = float(values.min()), float(values.max())
        return cls(low, high / steps - low / steps or 1.0)

    def to_levels(self, depth: Array, known: Flags) -> Floats:
        """Known pixels as levels; all others are 0, whatever they held."""
        with np.errstate(all="ignore"):
            levels = np.subtract(depth, self.first_value, dtype=np.float64)
            levels /= self.units_per_level
        levels += FIRST_LEVEL
        np.clip(levels, -FARTHEST_LEVEL, FARTHEST_LEVEL, out=levels)
        return np.where(known, levels.astype(np.float32, order="C"), np.float32(0))

    def to_units(self, levels: Floats) -> Array:
        with np.errstate(over="ignore"):
            shifted = levels.astype(np.float64) - FIRST_LEVEL
            return shifted * self.units_per_level + self.first_value
