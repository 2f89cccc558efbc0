"""A pinhole camera, and the points that its pixels see."""

from typing import NamedTuple


class Intrinsics(NamedTuple):
    """The focal lengths and the principal point, in pixels from the centre of the first one."""

    fx: float
    fy: float
    cx: float
    cy: float

    def scaled(self, across: float, down: float) -> "Intrinsics":
        """Return those of the same view with so many times the columns and the rows."""
        if (across, down) == (1, 1):
            return self
        cx, cy = (self.cx + 0.5) * across - 0.5, (self.cy + 0.5) * down - 0.5
        return Intrinsics(self.fx * across, self.fy * down, cx, cy)
