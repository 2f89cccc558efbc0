"""The 0..255 scale on which every method's weights are defined."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Flags, Floats

# The usual values start at 1, not 0, so that flat ground does not decay into slow denormal floats.
FIRST_LEVEL, LAST_LEVEL = 1.0, 255.0
# Farther outliers are drawn in to here, where the kernels' squares still fit in float32.
FARTHEST_LEVEL = 1e6
PERCENTILE_SAMPLES = 1 << 16
# A step of more than this share of the range parts two surfaces.
JUMP_SHARE = 0.02


@dataclass(frozen=True)
class LevelScale:
    """A linear map between levels and a depth map's own units, or their negative reciprocals."""

    first_value: float = FIRST_LEVEL
    units_per_level: float = 1.0
    # In levels.
    jump: float = JUMP_SHARE * (LAST_LEVEL - FIRST_LEVEL)

    reciprocal: bool = False

    @classmethod
    def of(cls, values: Array, reciprocal: bool = False) -> "LevelScale":
        """The scale for these known values: 8 bits as they are, else by robust range."""
        sample = values[:: values.size // PERCENTILE_SAMPLES | 1].astype(np.float64)
        steps = LAST_LEVEL - FIRST_LEVEL
        low, high = np.percentile(sample, [1, 99], method="nearest")
        if values.dtype == np.uint8 and not reciprocal:
            return cls(jump=max(JUMP_SHARE * (high - low), 2))
        if low == high:
            low, high = float(values.min()), float(values.max())
        if reciprocal:
            low, high = -1 / low, -1 / high
        return cls(low, high / steps - low / steps or 1.0, reciprocal=reciprocal)

    def to_levels(self, depth: Array, known: Flags) -> Floats:
        """Known pixels as levels; all others are 0, whatever they held."""
        with np.errstate(all="ignore"):
            depth = np.divide(-1, depth, dtype=np.float64) if self.reciprocal else depth
            levels = np.subtract(depth, self.first_value, dtype=np.float64)
            levels /= self.units_per_level
        levels += FIRST_LEVEL
        np.clip(levels, -FARTHEST_LEVEL, FARTHEST_LEVEL, out=levels)
        return np.where(known, levels.astype(np.float32, order="C"), np.float32(0))

    def to_units(self, levels: Floats) -> Array:
        with np.errstate(over="ignore", divide="ignore"):
            shifted = levels.astype(np.float64) - FIRST_LEVEL
            values = shifted * self.units_per_level + self.first_value
            return 1 / np.maximum(-values, 0) if self.reciprocal else values
