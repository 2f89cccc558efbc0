"""The batch axis of a bare array: N×H×W, or H×W×N as in MATLAB."""

from typing import NamedTuple

import numpy as np

from ..spelling import option_name
from . import Array
from .channels import has_channel_axis

# An axis this many times shorter than both others is the batch axis,
PLAINLY_SHORTER = 4
# unless those have fewer pixels than this, as no camera's frames do.
SHORTEST_SIDE = 16
CAMERA_ASPECTS = (4 / 3, 3 / 2, 16 / 9, 16 / 10, 5 / 4, 512 / 424, 848 / 480, 640 / 576)


class Layout(NamedTuple):
    """`warnings` says so if the shape leaves the batch axis open."""

    has_channels: bool = False
    batch_last: bool = False
    warnings: tuple[str, ...] = ()


def layout_of(shape: tuple[int, ...], stack_axis: str | None, usually_last: bool = False) -> Layout:
    if len(shape) < 3 or stack_axis == "last":
        return Layout(batch_last=len(shape) > 2)
    if stack_axis == "first":
        return Layout(len(shape) > 3 and has_channel_axis(shape))
    if has_channel_axis(shape):
        return Layout(has_channels=True)
    if len(shape) > 3:
        return Layout(batch_last=usually_last and not _is_frame(shape[-2:]))
    if _is_count(shape[0], shape[1:]):
        return Layout()
    last = usually_last or _is_count(shape[2], shape[:2])
    chosen, other = (shape[:2], shape[1:]) if last else (shape[1:], shape[:2])
    if last == usually_last and (_is_frame(chosen) or not _is_frame(other)):
        return Layout(batch_last=last)
    warning = (
        f"its shape {shape} is taken as {shape[-last]} maps of {chosen[1]}x{chosen[0]}; "
        f"settle that with {option_name('stack_axis')} first or last"
    )
    return Layout(batch_last=last, warnings=(warning,))


def _is_count(count: int, sides: tuple[int, ...]) -> bool:
    return min(sides) >= max(PLAINLY_SHORTER * count, SHORTEST_SIDE)


def _is_frame(sides: tuple[int, ...]) -> bool:
    aspect = max(sides) / max(min(sides), 1)
    return min(sides) >= SHORTEST_SIDE and any(abs(aspect - one) < 0.003 for one in CAMERA_ASPECTS)


def batch_to_front(maps: Array) -> Array:
    return np.moveaxis(maps, (0, 1), (-2, -1))


def batch_to_back(maps: Array) -> Array:
    return np.moveaxis(maps, (-2, -1), (0, 1))
