from ..arrays import Flags, Floats
from ..methods.eed import Tuning

TILE: int

class Diffusion:
    def __init__(
        self,
        estimate: Floats,
        support: Floats,
        slopes: Floats,
        slope_shift: int,
        hole_tiles: Flags,
        near_tiles: Flags,
        tuning: Tuning,
    ) -> None: ...
    def run_round(self) -> None: ...
