from typing import Any

from ..arrays import Flags, Floats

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
        tuning: Any,
    ) -> None: ...
    def run_round(self) -> None: ...
