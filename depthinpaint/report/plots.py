"""Matplotlib figures. Text from users is never parsed as mathematics."""

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..files.atomic import write_bytes

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def plot_statistics(path: Path, title: str, histogram: Sequence[float], singular: Array) -> None:
    """Draw a map's gradient histogram and its singular values."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    gradients, spectrum = figure.subplots(1, 2)
    last = len(histogram) - 1
    gradients.bar(range(last + 1), 100 * np.array(histogram))
    gradients.set_xticks([*range(0, last, 5), last], [*map(str, range(0, last, 5)), f"≥{last}"])
    gradients.set(xlabel="gradient magnitude, rounded", ylabel="% of pixels", title="Gradients")
    spectrum.plot(np.arange(1, len(singular) + 1), singular)
    spectrum.set(xlabel="index", ylabel="singular value", title="Singular values")
    if singular.any():
        spectrum.set_yscale("log")
    _save(path, figure)


def plot_sweep(
    path: Path,
    weight: str,
    curves: Mapping[str, Mapping[float, float]],
    levels: Mapping[str, float],
) -> None:
    """`curves` has each method's PSNR by value; `levels` that of methods without the weight."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for method, curve in curves.items():
        axes.plot(sorted(curve), [curve[value] for value in sorted(curve)], "o-", label=method)
    for index, (method, level) in enumerate(levels.items(), len(curves)):
        axes.axhline(level, linestyle="--", color=f"C{index}", label=method)
    axes.set(xlabel=weight, ylabel="mean PSNR (dB)")
    axes.grid(alpha=0.3)
    axes.legend()
    _save(path, figure)


def _save(path: Path, figure: Figure) -> None:
    encoded = io.BytesIO()
    # A file name may have letters that the font lacks.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(encoded, format=path.suffix[1:].lower(), dpi=110)
    write_bytes(path, encoded.getvalue())
