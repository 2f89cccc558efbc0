from ..arrays import Array, Flags, Floats

LINES: int
RISING: int
FALLING: int
PIXELS: int
ROUGH: int
TALLIES: int

class Rims:
    def __init__(
        self, levels: Floats, known: Flags, hidden: Flags | None, holes: Array, jump: float
    ) -> None: ...
    def survey(self, tallies: Array) -> None: ...
    def peel(self, blended: Flags, widths: Array, trusted: Flags) -> None: ...
    def usual_roughness(self, stride: int) -> tuple[int, int]: ...
