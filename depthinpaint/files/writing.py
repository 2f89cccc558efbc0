"""Writing a map, as like the file that it came from as the new one can be."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Flags, check_maps, describe_size
from ..arrays.channels import has_channel_axis, join_channels, made_opaque, split_channels
from ..errors import InputError, naming
from .atomic import replacing, write_bytes
from .formats import FORMATS, Format, format_by_name
from .maps import DepthMap, PathLike
from .sidecars import AUXILIARY, MASK, carried_to
from .stored import Stored

ENDINGS = ", ".join(kind.suffixes[0] for kind in FORMATS.values() if kind.types)


def write_map(path: PathLike, values: ArrayLike, *, like: DepthMap | None = None) -> None:
    """Write a map exactly. The file is whole or absent, and replaces any that was there.

    Parameters
    ----------
    path : str or path
        Its ending names the format.
    values : array
        A map or a stack, of a type that the format holds.
    like : DepthMap, optional
        A file of its format keeps its tags, scale, channels and sidecars. All pixels are opaque.

    Returns
    -------
    None

    Raises
    ------
    InputError
        The format cannot hold these values.

    Examples
    --------
    >>> write_map("depth.npy", np.array([[900, 910]], np.uint16))
    >>> np.load("depth.npy").tolist()
    [[900, 910]]
    """
    array = np.asarray(values)
    with naming(path):
        check_maps(array.dtype, array.shape)
        if not (like and like.values.shape == array.shape) and has_channel_axis(array.shape):
            array, _ = split_channels(array)
        kind = format_by_name(Path(path)) or (FORMATS[like.format] if like else None)
        if like and like.format == "raw" and kind == format_by_name(like._path):
            kind = FORMATS["raw"]
        if kind is None or not kind.types:
            raise InputError(f"we write no such file; end the name in one of {ENDINGS}")
    save(Path(path), array, kind, like, True)


def write_uncertainty(path: Path, uncertainty: Array, like: DepthMap) -> None:
    """A TIFF, with the map's axes and a GeoTIFF's position, but no value that marks a hole."""
    options = like._stored.details["options"] if like.format == "tiff" else {}
    details = {"options": options, "bands": like._stored.details.get("bands")}
    with replacing(path) as stream:
        stored = Stored(uncertainty, details=details, batch_last=like._stored.batch_last)
        FORMATS["tiff"].module.write(stream, stored)


def check_holds(kind: Format, values: Array) -> None:
    if math.prod(values.shape[:-2]) > 1 and not kind.holds_stacks:
        raise InputError(
            f"{kind.name.upper()} holds one map, not {describe_size(values.shape)}; "
            "use npy, npz or tiff"
        )
    if values.dtype.name not in kind.types:
        raise InputError(
            f"{kind.name.upper()} holds {' or '.join(kind.types)}, not {values.dtype.name}; "
            "use npy or tiff, or change the type with `depthinpaint convert`"
        )


def rescaled(like: DepthMap, factor: float | None) -> tuple[DepthMap, list[str]]:
    """`like` for values that were multiplied by `factor`, or by one that is not known."""
    stored, sidecars, notes = like._stored, dict(like._sidecars), []
    if rescale := getattr(FORMATS[like.format].module, "rescaled", None):
        stored = replace(stored, details=rescale(stored.details, factor))
    if sidecars.pop(AUXILIARY, None) is not None:
        notes.append(f"its {AUXILIARY} file describes the old values, and is left out")
    return replace(like, _stored=stored, _sidecars=sidecars), notes


def losses(like: DepthMap, kind: Format, path: Path) -> list[str]:
    """What to warn of when `like` is written there in this format."""
    lost = [like._stored.extras] * (kind.name != like.format)
    if kind.name != like.format or format_by_name(path) != format_by_name(like._path):
        lost += [f"{name} file" for name in like._sidecars if name != MASK]
    named = " and ".join(filter(None, lost))
    return [f"{kind.name.upper()} leaves out its {named}"] if named else []


def save(
    path: Path, values: Array, kind: Format, like: DepthMap | None, filled: Flags | bool
) -> None:
    """Write `values`, as `like` was stored where that fits. `filled` pixels count as present."""
    with naming(path):
        check_holds(kind, values)
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    stored = Stored(values if kind.holds_stacks else values.reshape(values.shape[-2:]))
    if like:
        batch_last = like._stored.batch_last and kind.name in ("npy", "npz")
        stored = replace(stored, nodata=like.nodata, batch_last=batch_last)
    if like and like.format == kind.name and like.values.shape == values.shape:
        stored = _stored_like(like, values, filled)
        for name, place in carried_to(path, like._path, tuple(like._sidecars)).items():
            write_bytes(place, like._sidecars[name])
    with replacing(path) as stream:
        kind.module.write(stream, replace(stored, suffix=path.suffix.lower()))


def _stored_like(like: DepthMap, values: Array, filled: Flags | bool) -> Stored:
    original = like._stored
    masked = None
    if original.masked is not None and filled is not True:
        masked = np.broadcast_to(original.masked, values.shape) & ~np.asarray(filled)
    stored = replace(original, pixels=values, has_channels=False, nodata=like.nodata, masked=masked)
    if not original.has_channels or like.values.dtype != values.dtype:
        return stored
    pixels = join_channels(values, made_opaque(like._alpha, filled), original.pixels.shape[-1])
    return replace(stored, pixels=pixels, has_channels=True)
