"""The sets of damaged maps in a data folder, whose layout docs/benchmarks.md gives."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from depthinpaint import read_map, read_mask

Array = NDArray[Any]
Flags = NDArray[np.bool_]

MIDDLEBURY_MASKS = ("50", "text", "blobs", "95", "occlusion")
SETS = (*(f"middlebury-{mask}" for mask in MIDDLEBURY_MASKS), "sensor", "kitti")
SATURATED = 65535


class Case(NamedTuple):
    damaged: Array
    truth: Array
    hidden: Flags


def masked_case(map_path: Path, mask_path: Path) -> Case:
    truth, hidden = read_map(map_path).values, read_mask(mask_path)
    if truth.dtype == np.uint16:
        truth[truth == SATURATED] = 0
    return Case(truth * ~hidden, truth, hidden)


def load_set(data: Path, name: str) -> list[Case]:
    """Empty if the folder lacks this set."""
    if name == "sensor":
        frames = sorted(data.glob("sensor/frames/*.png"))
        return [masked_case(frame, data / "sensor/masks" / frame.name) for frame in frames]
    if name == "kitti":
        if not (data / "kitti").is_dir():
            return []
        sparse, truth = (read_map(data / f"kitti/{n}.png").values for n in ("sparse", "truth"))
        return [Case(sparse, truth, sparse == 0)]
    masks = sorted(data.glob(f"middlebury/*/mask_{name.removeprefix('middlebury-')}.png"))
    return [masked_case(mask.with_name("disp.png"), mask) for mask in masks]
