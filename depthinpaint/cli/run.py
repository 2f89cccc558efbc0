"""depthinpaint run"""

import re
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from ..methods import DEFAULT_METHOD, complete_weights, method_name, option_name
from . import options
from .console import Console, print_figures, say, status_of, summary


def _shard(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not (match and 1 <= int(match[1]) <= int(match[2])):
        raise click.BadParameter("give I/N with I from 1 to N, such as 2/8.")
    return int(match[1]), int(match[2])


@click.command(short_help="Fill one map, or every map under a folder.")
@options.source
@options.out
@click.option("--method", type=options.METHOD, default=DEFAULT_METHOD, help=f"[{DEFAULT_METHOD}]")
@options.filling
@click.option("--save-filled", is_flag=True, help="Also write X.filled-mask.png: 255 where filled.")
@click.option("--preview", is_flag=True, help="Also write X.preview.png: before and after.")
@options.batching
@click.option("--shard", metavar="I/N", callback=_shard, help="Do slice I of N, counted from 1.")
@options.weights
def run(source: Path, out: str, **given: Any) -> int:
    """Fill the holes of one map, or of every map under a folder.

    OUT mirrors IN in names, formats, types and units, and known pixels keep their bits. A folder's
    run also writes OUT/psnr.csv. Where a mask hides pixels that have values, they are scored.

    \b
    Examples:
      depthinpaint run frames/ filled/
      depthinpaint run --preview --prefer high depth.png filled.png
      depthinpaint run --missing 0 --missing 65535 --max-hole 5000 frames/ filled/
      depthinpaint run --method lrl0psi --glob disp.png --mask mask_50.png middlebury/ out/
    """
    from ..batch.inputs import gather
    from ..batch.runner import Batch, Mode, run_file
    from ..commands.job import FillJob
    from ..filling.pipeline import Recipe

    method = method_name(given["method"])
    weights = complete_weights(method, options.given_weights(given), option_name)
    recipe = Recipe(method, weights, given["prefer"], given["denoise"])
    job = FillJob(
        options.reading(given), recipe, given["save_filled"], given["preview"], source.is_dir()
    )
    mode = Mode(given["overwrite"], given["resume"], given["shard"])
    inputs = gather(source, Path(out), given["glob"], given["mask"], given["truth"])

    if source.is_dir():
        batch = Batch(inputs, Path(out), job, mode)
        with closing(options.workers(given)) as workers, Console(keeps_csv=True) as console:
            rows = batch.run(workers, console, method)
        say(summary(rows, "filled", batch.csv_path))
        return status_of(rows)

    with closing(options.workers(given)) as workers, Console() as console:
        task, row = run_file(inputs.maps[0], out, job, mode, workers, console)
    if row.low is not None:
        print_figures(row)
        say(f"Wrote {task.output}, with values from {row.low:g} to {row.high:g}.")
    return status_of([row])
