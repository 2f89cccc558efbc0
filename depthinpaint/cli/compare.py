"""depthinpaint compare"""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from ..methods import WEIGHTS, method_name
from . import options
from .console import Console, say, status_of, summary


def _sweep(
    _: click.Context, __: click.Parameter, text: str | None
) -> tuple[str, list[float]] | None:
    if text is None:
        return None
    name, _equals, values = text.partition("=")
    name = name.lstrip("-").replace("-", "_")
    if name not in WEIGHTS:
        raise click.BadParameter(f"{name} is no weight; choose from {', '.join(WEIGHTS)}.")
    try:
        return name, [float(value) for value in values.split(",")]
    except ValueError as error:
        raise click.BadParameter(f"give numbers, as in {name}=10,30,100.") from error


@click.command(short_help="Run several methods side by side, and write a report.")
@options.source
@options.out
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="NAMES",
    help="Methods, with commas or repeated. [all; with --sweep, all that use its weight]",
)
@click.option(
    "--sweep", metavar="NAME=V1,V2,...", callback=_sweep, help="Vary one weight, and plot the PSNR."
)
@options.filling
@options.batching
@options.weights
def compare(source: Path, out: str, **given: Any) -> int:
    """Fill the same maps with several methods, or with several values of one weight.

    OUT gets a folder of results for each, psnr.csv with all their rows, and index.html, which
    works offline. A weight's option goes to the methods that use it.

    \b
    Examples:
      depthinpaint compare maps/ report/
      depthinpaint compare --method eed,nlr --glob disp.png --mask mask_50.png middlebury/ report/
      depthinpaint compare --method lrl0psi --sweep lambda_grad=10,40,100 disp.png curve/
    """
    from ..batch.inputs import gather
    from ..batch.rows import CSV_NAME
    from ..batch.runner import Mode
    from ..commands import compare as comparison
    from ..commands.job import FillJob
    from ..commands.variants import variants
    from ..filling.pipeline import Recipe

    methods = [method_name(m.strip().lower()) for text in given["methods"] for m in text.split(",")]
    chosen = variants(methods, options.given_weights(given), given["sweep"])
    recipe = Recipe(chosen[0].method, chosen[0].weights, given["prefer"], given["denoise"])
    job = FillJob(options.reading(given), recipe, from_folder=source.is_dir())
    mode = Mode(given["overwrite"], given["resume"])
    inputs = gather(source, Path(out), given["glob"], given["mask"], given["truth"])
    title = source.resolve().name
    with closing(options.workers(given)) as workers, Console(keeps_csv=True) as console:
        rows = comparison.compare(title, inputs, Path(out), job, chosen, mode, workers, console)
    width = max(map(len, rows))
    for label, each in rows.items():
        say(f"{label:<{width}}  {summary(each, 'filled')}")
    say(f"Rows in {Path(out, CSV_NAME)}. Open {Path(out, comparison.PAGE_NAME)}")
    return max(map(status_of, rows.values()))
