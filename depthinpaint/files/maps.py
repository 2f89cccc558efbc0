"""A file's map, whatever its format."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, Flags, check_maps
from ..arrays.channels import split_channels
from ..errors import naming
from ..holes.finding import own_holes
from ..options import Decoding, HoleRules
from ..options.reading import DEFAULT_MAX_PIXELS, StackAxis
from .reading import read_stored, with_sidecar_holes
from .sidecars import sidecars_of
from .stored import Stored

PathLike = str | os.PathLike[str]
# JPEG's rounding can tint a grey picture by this many levels.
JPEG_TINT = 3


@dataclass(frozen=True, eq=False)
class DepthMap:
    """A file's map, as `read_map` returns it.

    `values` is H×W or a stack (..., H, W), in the file's own type and units. `format` is "png",
    "pfm", "pgm", "tiff", "bmp", "npy", "npz", "exr", "jpeg", "mat", "colmap", "csv" or "raw".
    `nodata` is the hole marker that the file declares, if any. `notes` tells of anything odd in
    how it had to be read.
    """

    values: Array
    format: str
    nodata: float | None
    notes: tuple[str, ...]
    _stored: Stored = field(repr=False)
    _alpha: Array | None = field(repr=False)
    _path: str = field(repr=False, default="")
    # The content of each, by its kind.
    _sidecars: dict[str, bytes] = field(repr=False, default_factory=dict)

    @property
    def holes(self) -> Flags:
        """True for `nodata` (or else 0), NaN, ±inf, and transparent or masked pixels."""
        return holes_of(self, HoleRules())


def absent_in(depth: DepthMap) -> Flags | None:
    """The holes that a file marks by other means than a value: transparency, or its own mask."""
    masked = depth._stored.masked
    if depth._alpha is None:
        return None if masked is None else np.broadcast_to(masked, depth.values.shape)
    return (depth._alpha == 0) | (False if masked is None else masked)


def holes_of(depth: DepthMap, rules: HoleRules) -> Flags:
    return own_holes(depth.values, rules.with_nodata(depth.nodata), absent_in(depth))


def read_map(
    path: PathLike, *, key: str | None = None, stack_axis: StackAxis | None = None,
    raw: str | None = None, max_pixels: int = DEFAULT_MAX_PIXELS,
) -> DepthMap:  # fmt: skip
    """Read a depth or disparity map, in its file's own type and units.

    Parameters
    ----------
    path : str or path
        A file in any of the formats in docs/files.md.
    key : str, optional
        The array, channel or layer, in a file that holds several.
    stack_axis : "first" or "last", optional
        The file's batch axis. The result always has it first.
    raw : str, optional
        The layout of a headerless file, such as "640x480:uint16".
    max_pixels : int
        A file whose header claims more pixels, over all its maps, is refused unread.

    Returns
    -------
    DepthMap
        Its `values`, its `holes`, and what `write_map` needs to write it back alike.

    Raises
    ------
    InputError
        The file is missing, damaged or no map.

    Examples
    --------
    >>> np.save("depth.npy", np.array([[900, 0, 920]], np.uint16))
    >>> read_map("depth.npy").holes.tolist()
    [[False, True, False]]
    """
    decoding = Decoding(key=key, stack_axis=stack_axis, raw=raw)
    decoding.check()
    return decode_map(path, replace(decoding, max_pixels=max_pixels))


def decode_map(path: PathLike, decoding: Decoding) -> DepthMap:
    with naming(path):
        kind, stored = read_stored(Path(path), decoding)
        values, alpha = stored.pixels, None
        check_maps(values.dtype, values.shape)
        sidecars = sidecars_of(Path(path))
        stored = with_sidecar_holes(stored, sidecars, decoding)
        if stored.has_channels:
            values, alpha = split_channels(values, JPEG_TINT * (kind.name == "jpeg"))
    values = np.require(values, values.dtype.newbyteorder("="), ["C", "W"])
    # The writer needs only their shape.
    stored = replace(stored, pixels=np.broadcast_to(values.dtype.type(0), stored.pixels.shape))
    contents = {name: Path(place).read_bytes() for name, place in sidecars.items()}
    return DepthMap(
        values,
        kind.name,
        stored.nodata,
        stored.notes,
        stored,
        alpha,
        os.path.abspath(path),
        contents,
    )
