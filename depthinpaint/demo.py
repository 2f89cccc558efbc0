"""Made-up scenes for `make demo`: python -m depthinpaint.demo FOLDER"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .arrays import Array
from .files.writing import write_map

HEIGHT = 240
WIDTH = 320


def planes(x: Array, y: Array) -> Array:
    """A wall, a floor and two slanted boards."""
    scene = np.maximum(60 + 30 * x, 400 * y - 150)
    scene = np.where((abs(x - 0.35 + 0.2 * y) < 0.16) & (abs(y - 0.4) < 0.22), 150 + 90 * x, scene)
    return np.where(abs(x - 0.95) + abs(y - 0.42) < 0.28, 260 - 70 * x + 40 * y, scene)


def curves(x: Array, y: Array) -> Array:
    """Balls before a wavy wall."""
    scene = 70 + 14 * np.sin(7 * x) + 25 * y
    for centre_x, centre_y, radius, depth in (
        (0.35, 0.4, 0.24, 130),
        (0.7, 0.62, 0.2, 190),
        (1.08, 0.3, 0.15, 160),
    ):
        inside = radius**2 - (x - centre_x) ** 2 - (y - centre_y) ** 2
        scene = np.where(inside > 0, depth + 220 * np.sqrt(np.abs(inside)), scene)
    return scene


def outlines(x: Array, y: Array) -> Array:
    """A star and a ring behind a row of bars."""
    radius, angle = np.hypot(x - 0.45, y - 0.45), np.arctan2(y - 0.45, x - 0.45)
    scene = np.where(radius < 0.26 + 0.09 * np.cos(5 * angle), 150 + 30 * y, 50 + 20 * x)
    scene = np.where(abs(np.hypot(x - 1.05, y - 0.35) - 0.16) < 0.04, 120, scene)
    return np.where(((x + 0.2 * y) % 0.2 < 0.04) & (y > 0.72), 230, scene)


SCENES: tuple[Callable[[Array, Array], Array], ...] = (planes, curves, outlines)


def write_scenes(folder: Path) -> None:
    """Write each made-up scene into a folder, as a 16-bit PNG."""
    y, x = np.indices((HEIGHT, WIDTH)) / HEIGHT
    for scene in SCENES:
        write_map(folder / f"{scene.__name__}.png", np.rint(256 * scene(x, y)).astype(np.uint16))


if __name__ == "__main__":
    write_scenes(Path(sys.argv[1]))
