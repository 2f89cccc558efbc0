from ..arrays import Array, Flags, Floats

LINES: int
RISING: int
FALLING: int
PIXELS: int
ROUGH: int
TALLIES: int

class Boundaries:
    def __init__(
        self,
        normalised: Floats,
        known: Flags,
        hidden: Flags | None,
        holes: Array,
        discontinuity: float,
    ) -> None: ...
    def survey(self, tallies: Array, with_roughness: bool) -> None: ...
    def peel(self, mixed: Flags, widths: Array, trusted: Flags) -> None: ...
    def usual_roughness(self, stride: int) -> tuple[int, int]: ...
