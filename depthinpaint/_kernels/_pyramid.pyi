from ..arrays import Array, Floats

def halve(
    fine: Floats,
    support: Floats,
    slopes: Floats,
    shift: int,
    coarse: Floats,
    coarse_support: Floats,
) -> None: ...
def fill_from_coarse(
    fine: Floats, support: Floats, slopes: Floats, shift: int, coarse: Floats
) -> None: ...
def add_moments(levels: Floats, support: Floats, shift: int, moments: Array) -> None: ...
