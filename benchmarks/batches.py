"""How the command scales with workers and with files, and how fast it starts. Needs no data."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import click
import numpy as np

from depthinpaint import blob_holes, write_map

from .measuring import COMMAND, TABLE_HEAD, peak_bytes, quietly, report_times


def write_frames(folder: Path, count: int, shape: tuple[int, int]) -> Path:
    y, x = np.indices(shape) / shape[0]
    noise = np.random.default_rng(0).normal(0, 2, shape)
    frame = (np.where(np.hypot(x - 0.6, y - 0.5) < 0.3, 2800, 1100 + 400 * y) + noise).astype(
        np.uint16
    ) * ~blob_holes(shape, 0.2, seed=0)
    write_map(folder / "0.png", frame)
    for number in range(1, count):
        os.link(folder / "0.png", folder / f"{number}.png")
    return folder


@click.command(help=__doc__)
def main() -> None:
    click.echo(TABLE_HEAD)
    report_times(
        "`--help` beside `import numpy`", "1.5",
        partial(quietly, COMMAND, "--help"), partial(quietly, sys.executable, "-c", "import numpy"),
        repeats=20,
    )  # fmt: skip
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        frames = write_frames(root / "frames", 500, (480, 640))
        run = partial(quietly, COMMAND, "run", "--overwrite", frames, root / "filled", "--jobs")
        report_times(
            "500 frames of 640×480, 1 job beside 2", "1.7 or more",
            partial(run, "1"), partial(run, "2"), repeats=2,
        )  # fmt: skip
        many, few = (
            peak_bytes(COMMAND, "run", write_frames(root / f"{n}", n, (32, 32)), root / f"out{n}")
            for n in (5000, 500)
        )
        click.echo(
            f"| Peak memory, 5,000 small files beside 500 | {many / 1e6:.1f} MB "
            f"| {few / 1e6:.1f} MB | {many / few:.2f} | 1.2 |"
        )


if __name__ == "__main__":
    main()
