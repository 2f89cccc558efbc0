from ..arrays import Array, Flags, Floats

TILE_SIDE: int

def warp(
    source: Floats, camera: dict[str, float], matrix: Array, alike: float, warped: Floats
) -> None: ...
def compare(own: Floats, other: Floats, tolerance: float) -> Floats: ...
def fuse(
    warped: Floats, gains: Floats, trust: Floats, wanted: Flags, tolerance: float
) -> Floats: ...
