"""depthinpaint score"""

from pathlib import Path
from typing import Any

import click

from . import options
from .console import Console, print_figures, say, status_of, summary


@click.command(short_help="Score any tool's output against the truth.")
@click.argument("truth", type=options.EXISTING)
@click.argument("filled", type=options.EXISTING)
@options.masks
@options.glob
@options.missing
@options.valid_range
@options.max_pixels
def score(truth: Path, filled: Path, **given: Any) -> int:
    """Score FILLED against TRUTH, on the pixels that the mask hides.

    Give two files, or two folders that mirror each other. For folders, the rows of psnr.csv go to
    standard output. Masks are looked up from the true maps.

    \b
    Examples:
      depthinpaint score truth.png filled.png --mask mask_50.png
      depthinpaint score middlebury/ out/ --mask mask_50.png > scores.csv
    """
    from ..batch.rows import csv_bytes
    from ..commands.score import score_files

    outcomes = score_files(truth, filled, given["mask"], given["glob"], options.reading(given))
    rows = Console().follow(outcomes)
    if filled.is_dir():
        click.echo(csv_bytes(row.cells() for row in rows), nl=False)
        say(summary(rows, "scored"))
    else:
        print_figures(rows[0])
    return status_of(rows)
