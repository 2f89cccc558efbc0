from ..arrays import Flags, Floats

def covered(
    normalised: Floats, known: Flags, sign: float, zero: float, share: float, least: float
) -> Flags: ...
