from ..arrays import Array, Flags, Floats

def line_rims(
    levels: Floats,
    known: Flags,
    holes: Array,
    pixels: int,
    slopes: Floats,
    shift: int,
    vote: dict[str, float],
    lined: Floats,
    lining: Flags,
) -> None: ...
def settle(lined: Floats, fixed: Flags, places: Array, gap: float, rounds: int) -> None: ...
