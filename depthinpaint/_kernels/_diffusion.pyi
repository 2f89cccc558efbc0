from typing import Any

from ..arrays import Flags, Floats

TILE: int

class Diffusion:
    def __init__(
        self,
        estimate: Floats,
        known: Flags,
        slopes: Floats,
        slope_shift: int,
        tuning: Any,
    ) -> None: ...
    def run(self, rounds: int) -> None: ...
