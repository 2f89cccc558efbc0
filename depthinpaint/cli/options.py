"""Options that several commands share, and the objects that they stand for."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..files.formats import DEFAULT_MAX_PIXELS
from ..methods import ALIASES, METHODS, WEIGHTS, option_name

if TYPE_CHECKING:
    from ..batch.workers import Workers
    from ..commands.loading import Reading

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

EXISTING = click.Path(exists=True, readable=False, path_type=Path)
METHOD = click.Choice([*METHODS, *ALIASES], case_sensitive=False)


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _named(_: click.Context, __: click.Parameter, text: str) -> str:
    # An unset shell variable must not come to mean the working folder.
    if not text:
        raise click.BadParameter("it is empty; name a file or a folder.")
    return text


def _markers(
    _: click.Context, __: click.Parameter, words: tuple[str, ...]
) -> tuple[float, ...] | None:
    try:
        numbers = [float(word) for word in words if word.lower() != "none"]
    except ValueError as error:
        raise click.BadParameter("give a number, or none.") from error
    # NaN is always a hole, and would equal nothing when a run is resumed.
    markers = {int(n) if n.is_integer() and abs(n) < 1e15 else n for n in numbers if n == n}
    return tuple(sorted(markers)) if words else None


def _weight(name: str) -> Decorator:
    users: dict[float, list[str]] = {}
    for method, entry in METHODS.items():
        if name in entry.weights:
            users.setdefault(entry.weights[name], []).append(method)
    defaults = "; ".join(f"{', '.join(methods)}: {value:g}" for value, methods in users.items())
    weight = WEIGHTS[name]
    return click.option(option_name(name), type=weight.kind, help=f"{weight.meaning} [{defaults}]")


source = click.argument("source", metavar="IN", type=EXISTING)
# A string, as a Path would lose the trailing slash that asks for a folder.
out = click.argument("out", callback=_named)
glob = click.option("--glob", metavar="PATTERN", help="Which file names in a folder are maps.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace existing outputs.")
max_pixels = click.option(
    "--max-pixels", type=click.IntRange(1), default=DEFAULT_MAX_PIXELS, metavar="N",
    help=f"Refuse a file that claims more pixels. [{DEFAULT_MAX_PIXELS}]",
)  # fmt: skip
missing = click.option(
    "--missing", multiple=True, metavar="V", callback=_markers,
    help="A value that marks a hole, in place of 0; repeatable; 'none' for no value. "
    "NaN and infinity always do.",
)  # fmt: skip
valid_range = click.option(
    "--valid-range", type=(float, float), metavar="LO HI", help="Values outside it are holes."
)
masks = together(
    click.option(
        "--mask", metavar="X",
        help="A name beside each map, one file for all, or a folder that mirrors the maps. "
        "0 hides a pixel. [X_mask.png or masks/X.png, if there]",
    ),
    click.option("--invert-mask", is_flag=True, help="Non-zero hides a pixel, as in OpenCV."),
)  # fmt: skip
filling = together(
    glob,
    masks,
    click.option("--truth", metavar="X", help="True maps to score against, looked up like masks."),
    missing,
    valid_range,
    click.option(
        "--grow",
        type=click.IntRange(0),
        default=0,
        metavar="N",
        help="Widen each hole by N pixels.",
    ),
    click.option(
        "--max-hole",
        type=click.IntRange(0),
        metavar="N",
        help="Leave holes of more than N pixels as they are.",
    ),
    click.option(
        "--prefer",
        type=click.Choice(["low", "high"]),
        help="Between two surfaces, continue the one behind: low for disparity, high for depth.",
    ),
    click.option("--denoise", is_flag=True, help="Replace known pixels too, with the estimate."),
)
batching = together(
    overwrite,
    click.option("--resume", is_flag=True, help="Do only what an earlier run left undone."),
    click.option(
        "--jobs",
        "-j",
        type=click.IntRange(1),
        metavar="N",
        help="Local workers. [all usable cores]",
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, which you must trust."
    ),
    max_pixels,
)
weights = together(*map(_weight, WEIGHTS))


def given_weights(options: Mapping[str, Any]) -> dict[str, float]:
    return {name: options[name] for name in WEIGHTS if options[name] is not None}


def reading(options: Mapping[str, Any]) -> "Reading":
    from ..commands.loading import Reading
    from ..holes.rules import HoleRules

    rules = HoleRules(
        options["missing"],
        options.get("valid_range"),
        options.get("grow", 0),
        options.get("max_hole"),
    )
    return Reading(rules, options.get("invert_mask", False), options["max_pixels"])


def workers(options: Mapping[str, Any]) -> "Workers":
    if options["scheduler"] is None:
        from ..batch.workers import LocalWorkers, usable_cores

        return LocalWorkers(options["jobs"] or usable_cores())
    if options["jobs"]:
        raise click.UsageError("--jobs is for local workers; drop it, or drop --scheduler.")
    from ..batch.cluster import ClusterWorkers

    return ClusterWorkers(options["scheduler"])
