from ..arrays import Array, Flags, Floats

def halve(
    fine: Floats,
    support: Array,
    slopes: Floats,
    shift: int,
    coarse: Floats,
    coarse_support: Floats,
) -> None: ...
def filled_from_coarse(
    depth: Floats, known: Flags, slopes: Floats, shift: int, coarse: Floats
) -> Floats: ...
def between_known(known: Flags) -> Flags: ...
