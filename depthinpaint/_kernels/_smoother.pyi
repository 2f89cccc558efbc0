from ..arrays import Floats

def smooth(
    layers: Floats, rightward: Floats, downward: Floats, strength: float, rounds: int
) -> None: ...
