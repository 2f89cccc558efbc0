from ..arrays import Floats

FUSE: int
STEP: int
APART: int

def cheapest_case(
    mass_i: float, mass_j: float, gap: float, border_cost: float, unit_step_cost: float
) -> int: ...

class Regions:
    def __init__(self, height: int, width: int) -> None: ...
    def solve(
        self, target: Floats, weight: Floats, schedule: Floats, unit_step_cost: float, out: Floats
    ) -> None: ...
