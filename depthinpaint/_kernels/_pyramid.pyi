from ..arrays import Array, Flags, Floats

def halve(
    fine: Floats,
    support: Array,
    slopes: Floats,
    shift: int,
    coarse: Floats,
    coarse_support: Floats,
) -> None: ...
def fill_from_coarse(
    fine: Floats, known: Flags, slopes: Floats, shift: int, coarse: Floats
) -> None: ...
def between_known(known: Flags) -> Flags: ...
