"""Connected regions of pixels."""

import numpy as np

from .._kernels import regions
from ..arrays import Array, Flags, Floats


class Regions:
    """The 4-connected regions of `inside`.

    Given `normalised`, a step of over `discontinuity` parts them too.
    `row`, `start`, `stop` and `region` describe their runs along the rows.
    """

    def __init__(
        self,
        inside: Flags,
        normalised: Floats | None = None,
        discontinuity: float = 0,
        wrap: bool = False,
    ) -> None:
        self.shape = inside.shape
        self.runs, self.count = regions.find_runs(inside, normalised, discontinuity, wrap)
        self.row, self.start, self.stop, self.region = self.runs.T
        self.sizes = self.total(self.stop - self.start)

    def total(self, per_run: Array) -> Array:
        """Return each region's sum of a figure that is given for each run."""
        return np.bincount(self.region, per_run, self.count)

    def pixels(self, chosen: Flags) -> Flags:
        """Return the pixels of the chosen regions."""
        out = np.zeros(self.shape, bool)
        self.paint(chosen, out, True)
        return out

    def paint(self, chosen: Flags, out: Flags, value: bool) -> None:
        """Set the pixels of the chosen regions in `out`."""
        regions.paint(self.runs, chosen, out, value)

    def coordinates(self, region: int) -> tuple[Array, Array]:
        """Return the rows and the columns of one region's pixels."""
        row, start, stop, _ = self.runs[self.region == region].T
        lengths = stop - start
        offsets = start + lengths - lengths.cumsum()
        return row.repeat(lengths), offsets.repeat(lengths) + np.arange(lengths.sum())

    def on_the_frame(self, sides: bool = True) -> Flags:
        """Return which regions touch the top or the bottom, or with `sides` any edge."""
        height, width = self.shape
        touching = (self.row == 0) | (self.row == height - 1)
        if sides:
            touching |= (self.start == 0) | (self.stop == width)
        return self.total(touching) > 0
