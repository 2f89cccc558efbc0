"""The speed and memory of `inpaint`, each beside a peer in the same run."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import click
import numpy as np
import scipy.linalg
from scipy.ndimage import zoom

from depthinpaint import inpaint, random_holes, read_map

from . import METHODS
from .datasets import Array, masked_case
from .measuring import TABLE_HEAD, peak_bytes, report_times
from .peers import biharmonic, navier_stokes

_FILL = (
    "import sys, numpy, depthinpaint;"
    "depthinpaint.inpaint(numpy.load(sys.argv[1]), method=sys.argv[2])"
)


def enlarged(truth: Array, factor: float) -> Array:
    large = zoom(truth, factor, order=0)
    return large * ~random_holes(large.shape, 0.5, seed=0)


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    scene = data / "middlebury/Adirondack"
    half, truth, *_ = masked_case(scene / "disp.png", scene / "mask_50.png")
    frame = read_map(data / "sensor/frames/tum_slambook_1.png").values
    svd = partial(scipy.linalg.svd, truth.astype(np.float64), full_matrices=False)
    eed = partial(inpaint, half)

    click.echo(TABLE_HEAD)
    report_times("`eed` beside OpenCV NS", "0.33", eed, partial(navier_stokes, half), 15)
    report_times(
        "The same on a TUM frame's own holes", "0.67",
        partial(inpaint, frame), partial(navier_stokes, frame), 15,
    )  # fmt: skip
    report_times(
        "`eed` on ten times the pixels", "14", partial(inpaint, enlarged(truth, 10**0.5)), eed, 7
    )
    report_times(
        "`nlr` beside biharmonic", "2", partial(eed, method="nlr"), partial(biharmonic, half), 3
    )
    for method, goal in (("lr", ""), ("lrtv", ""), ("lrl0", ""), ("lrl0psi", "20, then 10")):
        report_times(f"`{method}` beside one SVD", goal, partial(eed, method=method), svd, 5)

    large = enlarged(truth, 4)
    click.echo(f"\n| Peak memory at {large.shape[1]}×{large.shape[0]} | Bytes a pixel |\n|---|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.npy")
        np.save(path, large)
        for method in METHODS:
            peak = peak_bytes(sys.executable, "-c", _FILL, path, method)
            click.echo(f"| `{method}` | {peak / large.size:.0f} |")


if __name__ == "__main__":
    main()
