"""Score and time our methods and the peers in one run, and print a table for each set."""

import time
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import NamedTuple

import click
import numpy as np

from depthinpaint import inpaint, score

from . import METHODS
from .datasets import SETS, Case, load_set
from .peers import PEERS, Tool

PREFER_LOW = "eed --prefer low"
OURS: dict[str, Tool] = {method: partial(inpaint, method=method) for method in METHODS}
TOOLS: dict[str, Tool] = {**OURS, PREFER_LOW: partial(inpaint, prefer="low"), **PEERS}


class Result(NamedTuple):
    """Geometric means, but a plain mean of the 8-bit sets' MAE. So PSNR is a plain mean too."""

    rmse: float
    mae: float
    seconds: float


def applies(tool: str, name: str) -> bool:
    too_slow = (tool, name) == ("skimage biharmonic", "middlebury-95")
    return not too_slow and (tool != PREFER_LOW or name == "middlebury-occlusion")


def evaluate(tools: list[str], cases: list[Case]) -> dict[str, Result]:
    """The tools take turns on each map, so that a busy machine slows them all alike."""
    runs: dict[str, list[Result]] = {tool: [] for tool in tools}
    for tool in tools:
        # A first, tiny map takes the imports out of the time.
        TOOLS[tool](np.eye(8, dtype=np.uint8) + np.eye(8, dtype=np.uint8)[::-1])
    for case, tool in product(cases, tools):
        start = time.perf_counter()
        filled = TOOLS[tool](case.damaged)
        seconds = time.perf_counter() - start
        scores = score(case.truth, np.rint(filled), case.hidden)
        runs[tool].append(Result(scores.rmse, scores.mae, seconds))
    mean = fmean if cases[0].truth.dtype == np.uint8 else geometric_mean
    columns = {tool: zip(*results, strict=True) for tool, results in runs.items()}
    return {
        tool: Result(geometric_mean(rmse), mean(mae), fmean(seconds))
        for tool, (rmse, mae, seconds) in columns.items()
    }


def print_table(name: str, cases: list[Case], results: dict[str, Result]) -> None:
    eight_bit = cases[0].truth.dtype == np.uint8
    peers = [result for tool, result in results.items() if tool in PEERS] or results.values()
    best_rmse, best_mae = min(r.rmse for r in peers), min(r.mae for r in peers)
    unit = results.get("opencv ns", next(iter(results.values()))).seconds
    click.echo(f"\n### {name}\n\nMaps: {len(cases)}. A time of 1 is {unit:.2f} s a map.\n")
    click.echo(f"| Tool | {'PSNR' if eight_bit else 'RMSE'} | MAE | Gain, dB | MAE ratio | Time |")
    click.echo("|---|--:|--:|--:|--:|--:|")
    for tool, (rmse, mae, seconds) in results.items():
        first = 20 * np.log10(255 / rmse) if eight_bit else rmse
        click.echo(
            f"| {tool if tool in PEERS else f'`{tool}`'} | {first:.2f} | {mae:.3f} "
            f"| {20 * np.log10(best_rmse / rmse):+.2f} | {mae / best_mae:.2f} "
            f"| {seconds / unit:.2f} |"
        )


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--set", "names", type=click.Choice(SETS), multiple=True, default=SETS)
@click.option("--tool", "tools", type=click.Choice(list(TOOLS)), multiple=True, default=list(TOOLS))
def main(data: Path, names: tuple[str, ...], tools: tuple[str, ...]) -> None:
    sets = {name: cases for name in names if (cases := load_set(data, name))}
    if not sets:
        raise click.ClickException(f"{data}: holds no set; docs/benchmarks.md gives the layout")
    for name, cases in sets.items():
        results = evaluate([tool for tool in tools if applies(tool, name)], cases)
        if results:
            print_table(name, cases, results)


if __name__ == "__main__":
    main()
