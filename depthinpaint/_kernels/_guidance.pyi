from ..arrays import Array, Flags, Floats

TILE: int

def tile_slopes(normalised: Floats, tiles: Flags, steepest: float) -> Floats: ...
def assemble(
    normalised: Floats,
    picture: Array,
    slopes: Floats,
    free: Flags,
    runs: Array,
    count: int,
    tuning: dict[str, float],
) -> tuple[Floats, Floats, Floats, Array, Floats]: ...
