"""Signs that a map's numbers are not plain depths."""

import numpy as np

from ..arrays import Array, Flags
from ..arrays.encodings import DEPTH16_RANGE
from ..spelling import either, setting

# Fewer distinct values than this can share their low bits by chance.
FEWEST_DISTINCT = 32
# In millimetres: neighbours on one surface differ by less.
SAME_SURFACE = 64
# The share of the large steps that must vanish with the top three bits. By chance, 2% do.
CONFIDENCE_STEPS = 0.4
# Fewer such steps than this say nothing.
FEWEST_STEPS = 8
# So many rows cross every change of confidence.
SAMPLED_ROWS = 48
# In levels of 8 bits: how high JPEG's ringing round a hole gets.
RINGING = 24


def encoding_warnings(rows: Array, known: Flags, sample: Array) -> list[str]:
    """Warn if the values look packed.

    `sample` is of the known values, with the lowest and the highest.
    """
    if rows.dtype != np.uint16:
        return []
    if _is_rotated(rows, known, sample):
        return [
            "is nearly all multiples of 8, as SUN RGB-D is, where the others lie beyond 8.19 m and "
            f"spoil the fill; if it is from there, use {setting('encoding', 'sunrgbd')}"
        ]
    if sample.max() > DEPTH16_RANGE and _has_confidence_bits(rows, known):
        return [
            "has a confidence in its top three bits, it seems, as Android's DEPTH16 has; "
            f"if so, use {setting('encoding', 'depth16')}"
        ]
    return []


def _is_rotated(rows: Array, known: Flags, sample: Array) -> bool:
    if np.count_nonzero(sample & 6) > len(sample) / 20 or len(np.unique(sample)) < FEWEST_DISTINCT:
        return False
    if np.count_nonzero(sample & 1) > len(sample) / 2:
        return False
    values = rows[known]
    return bool(((values & 7 != 0) & (values != np.iinfo(np.uint16).max)).any())


def _has_confidence_bits(rows: Array, known: Flags) -> bool:
    some = np.s_[:: max(1, len(rows) // SAMPLED_ROWS)]
    steps = np.abs(np.diff(rows[some][known[some]].astype(np.int32)))
    large = steps[steps > DEPTH16_RANGE // 2]
    vanishing = np.count_nonzero((large + SAME_SURFACE) & DEPTH16_RANGE < 2 * SAME_SURFACE)
    return bool(vanishing >= max(FEWEST_STEPS, CONFIDENCE_STEPS * len(large)))


def ringing_warnings(values: Array) -> list[str]:
    """Warn if a JPEG's holes are not 0, but ring round it."""
    faint, scene = (values > 0) & (values <= RINGING), values[values > RINGING]
    if not (faint.any() and scene.size and values.min() == 0):
        return []
    low = max(RINGING, int(np.percentile(scene, 1)) // 2)
    cure = either(f"--valid-range {low} 255", f"valid_range=({low}, 255)")
    return [
        f"JPEG has turned its holes into values of 0 to {values[faint].max()}, "
        f"and all but the zeros count as measured; use {cure}"
    ]
