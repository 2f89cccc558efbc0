"""depthinpaint score"""

from pathlib import Path

import click

from ..files.formats import is_folder_of_maps
from ..options import Decoding, HoleRules, Pairing
from . import options
from .console import Console, print_figures, say, status_of, summary


@options.command(
    "Score any tool's output against the truth.",
    only=["mask", "invert_mask", "glob", "missing", "keep", "valid_range"],
)
@click.argument("truth", type=options.EXISTING)
@click.argument("filled", type=options.EXISTING)
def score(truth: Path, filled: Path, pairing: Pairing, rules: HoleRules, decoding: Decoding) -> int:
    """Score FILLED against TRUTH, on the pixels that the mask hides.

    Give two files, or two folders that mirror each other. For folders, the rows of psnr.csv go to
    standard output. Masks are looked up from the true maps.

    \b
    Examples:
      depthinpaint score truth.png filled.png --mask mask_50.png
      depthinpaint score middlebury/ out/ --mask mask_50.png > scores.csv
    """
    from ..batch.rows import csv_bytes
    from ..commands.loading import Reading
    from ..commands.score import score_files

    outcomes = score_files(truth, filled, Reading(rules, decoding, pairing))
    rows = Console().follow(outcomes)
    if is_folder_of_maps(filled):
        click.echo(csv_bytes(row.cells() for row in rows), nl=False)
        say(summary(rows, "scored"))
    else:
        print_figures(rows[0])
    return status_of(rows)
