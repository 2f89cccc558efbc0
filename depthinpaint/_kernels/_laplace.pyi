from ..arrays import Array, Floats

def solve(
    diagonal: Floats,
    left: Floats,
    up: Floats,
    above: Array,
    load: Floats,
    iterations: int,
    tolerance: float,
) -> Floats: ...
