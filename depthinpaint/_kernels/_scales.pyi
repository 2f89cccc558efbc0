from typing import Any

from ..arrays import Array, Flags, Floats

def known_range(values: Array, known: Flags, any_known: Any) -> Array: ...
def to_levels(
    values: Array,
    known: Flags,
    first_value: float,
    units_per_level: float,
    first_level: float,
    farthest: float,
) -> Floats: ...
