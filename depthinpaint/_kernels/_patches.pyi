from ..arrays import Array, Floats

SIDE: int
GROUP: int
REACH: int

def match(normalised: Floats, groups: Array) -> None: ...
def damp(
    normalised: Floats,
    groups: Array,
    noise: float,
    relative_noise: float,
    removed: Floats,
    stiffness: Floats,
) -> None: ...
