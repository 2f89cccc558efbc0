from ..arrays import Array, Floats

def carry_surfaces(
    normalised: Floats,
    holes: Array,
    slopes: Floats,
    shift: int,
    toll: float,
    sweeps: int,
    carried: Floats,
) -> None: ...
