from ..arrays import Array, Flags, Floats

def seed_boundaries(
    normalised: Floats,
    known: Flags,
    holes: Array,
    pixels: int,
    slopes: Floats,
    shift: int,
    vote: dict[str, float],
    seeded: Floats,
    seeds: Flags,
) -> None: ...
def depth_edges(
    normalised: Floats,
    known: Flags,
    among: Flags,
    smallest_step: float,
    discontinuity: float,
    slope_span: int,
) -> tuple[Floats, Array]: ...
