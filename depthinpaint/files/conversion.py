"""Changing a map's type and units without losing anything unasked."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Flags, cast
from ..errors import InputError, OptionError


@dataclass(frozen=True)
class Conversion:
    """Giving `scale` or `type` is consent to rounding. Nothing is consent to overflow."""

    scale: float | None = None
    type: str | None = None
    to_8bit: bool = False

    def __post_init__(self) -> None:
        if self.scale is not None and not (math.isfinite(self.scale) and self.scale):
            raise OptionError(f"--scale is {self.scale}; give a finite number other than 0")
        if self.to_8bit and (self.scale or self.type):
            raise OptionError("--to-8bit sets its own scale and type; drop --scale and --type")


def convert(
    values: Array, holes: Flags, conversion: Conversion, types: tuple[str, ...], keep_markers: bool
) -> tuple[Array, list[str]]:
    """`values` in one of `types`, and what to tell the user.

    Without `keep_markers`, or where a marker does not fit, holes become 0 or NaN.
    """
    if conversion.type and conversion.type not in types:
        raise InputError(f"that format holds {' or '.join(types)}; choose one as --type")
    if conversion.to_8bit:
        values, conversion, keep_markers = _to_8bit(values, holes), Conversion(), True
    exact = values[~holes].astype(np.longdouble) * (conversion.scale or 1)
    dtype = np.dtype(conversion.type or _natural_type(values.dtype, conversion, types))
    _check_range(exact, dtype)
    with np.errstate(all="ignore"):
        known = (
            cast(exact, dtype)
            if conversion.scale or values.dtype.kind == "f"
            else values[~holes].astype(dtype)
        )
        result = values.astype(dtype)

    notes = []
    error = float(np.abs(known - exact).max(initial=0))
    if error and not (conversion.scale or conversion.type):
        cure = "--scale 1000 (metres to millimetres), --scale 256 (as KITTI) or --to-8bit"
        raise InputError(
            f"{dtype} would change its values by up to {error:.3g}; "
            f"use {cure if dtype.kind != 'f' else f'--type {dtype} to accept that'}, "
            "or keep them all in npy or tiff"
        )
    if vanished := np.count_nonzero((known == 0) & (exact != 0)):
        raise InputError(
            f"{vanished} values would round to 0, which is a hole; use a larger --scale"
        )
    if error and dtype.kind != "f":
        notes.append(f"values are rounded, by up to {error:.3g}")

    result[~holes] = known
    markers_fit = np.array_equal(result[holes], values[holes], equal_nan=True)
    if conversion.scale and np.isin(known, values[holes]).any():
        markers_fit = False
    if holes.any() and not (keep_markers and markers_fit):
        if dtype.kind != "f" and (known == 0).any():
            raise InputError(
                f"in {dtype} its holes and its true zeros would both be 0; use a float format"
            )
        result[holes] = np.nan if dtype.kind == "f" else 0
        notes.append(f"holes are written as {'NaN' if dtype.kind == 'f' else 0}")
    return result, notes


def _to_8bit(values: Array, holes: Flags) -> Array:
    """The paper's floor(d / max(d) * 255). It is in float32 there, and the floor shows that."""
    with np.errstate(over="ignore"):
        depth = np.where(holes, 0, values).astype(np.float32)
    top = depth.max(axis=(-2, -1), keepdims=True)
    if depth.min() < 0 or top.min() == 0 or np.isinf(top).any():
        raise InputError(
            "--to-8bit needs positive values; name any hole marker with --missing, "
            "or turn the sign with --scale -1 first"
        )
    return np.floor(depth / top * np.float32(255)).astype(np.uint8)


def _natural_type(source: np.dtype, conversion: Conversion, types: tuple[str, ...]) -> str:
    wanted = np.promote_types(source, np.float32) if conversion.scale else source
    if wanted.name in types:
        return wanted.name
    return next((name for name in types if np.can_cast(wanted, name)), types[-1])


def _check_range(exact: Array, dtype: np.dtype) -> None:
    if not exact.size:
        return
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    low, high = exact.min(), exact.max()
    if np.rint(low) < limits.min or np.rint(high) > limits.max:
        raise InputError(
            f"its values would run from {float(low):g} to {float(high):g}, but {dtype} holds "
            f"{limits.min:g} to {limits.max:g}; use a --scale that fits, --missing for a hole "
            "marker, or a format such as npy or tiff"
        )
