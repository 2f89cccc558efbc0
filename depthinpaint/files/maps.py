"""Map files of any format."""

import io
import os
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Flags, check_maps, describe_size
from ..arrays.channels import has_channel_axis, join_channels, made_opaque, split_channels
from ..errors import DepthInpaintError, InputError, first_line, naming
from ..holes.finding import own_holes
from ..options import Decoding, HoleRules
from ..options.reading import DEFAULT_MAX_PIXELS
from .atomic import write_bytes
from .formats import (
    FORMATS,
    SIGNATURE_BYTES,
    WRITABLE,
    Format,
    format_by_name,
    format_by_signature,
)
from .stored import Request, Stored, TooLargeError

PathLike = str | os.PathLike[str]
# JPEG's rounding can tint a grey picture by this many levels.
JPEG_TINT = 3


@dataclass(frozen=True, eq=False)
class DepthMap:
    """A file's map, as `read_map` returns it.

    `values` is H×W or a stack (..., H, W), in the file's own type and units. `format` is "png",
    "pfm", "pgm", "tiff", "bmp", "npy", "npz", "exr" or "jpeg". `nodata` is the hole marker that
    the file declares, if any. `notes` tells of anything odd in how it had to be read.
    """

    values: Array
    format: str
    nodata: float | None
    notes: tuple[str, ...]
    _stored: Stored = field(repr=False)
    _alpha: Array | None = field(repr=False)

    @property
    def holes(self) -> Flags:
        """True for `nodata` (or else 0), NaN, ±inf and transparent pixels."""
        return holes_of(self, HoleRules())


def absent_in(depth: DepthMap) -> Flags | None:
    """The holes that a file marks by other means than a value: transparency, or its own mask."""
    masked = depth._stored.masked
    if depth._alpha is None:
        return None if masked is None else np.broadcast_to(masked, depth.values.shape)
    return (depth._alpha == 0) | (False if masked is None else masked)


def holes_of(depth: DepthMap, rules: HoleRules) -> Flags:
    return own_holes(depth.values, rules.with_nodata(depth.nodata), absent_in(depth))


def extras_of(depth: DepthMap) -> str:
    return depth._stored.extras


def read_stored(path: Path, decoding: Decoding) -> tuple[Format, Stored]:
    try:
        if path.exists() and not path.is_file():
            raise InputError("is not a regular file; name a map's file")
        stream = path.open("rb")
    except OSError as error:
        raise InputError(
            f"cannot be opened ({first_line(error)}); check its name and your rights"
        ) from error
    with stream:
        start = stream.read(SIGNATURE_BYTES)
        kind = format_by_signature(start)
        if kind is None:
            what = "is in no format that we read" if start else "is empty"
            raise InputError(f"{what}; save the map as one of {', '.join(WRITABLE)}")
        stream.seek(0)
        module = import_module(f"{__package__}.{kind.name}")
        try:
            return kind, module.read(stream, Request(path=path, **vars(decoding)))
        except DepthInpaintError:
            raise
        except Exception as error:  # Decoders meet damaged bytes with errors of every class.
            raise InputError(
                f"is a damaged or unsupported {kind.name.upper()} file ({first_line(error)}); "
                "copy or export it again"
            ) from error


def claimed_pixels(path: Path) -> int:
    """The pixels of one map by the file's header, or 0 if it cannot be read."""
    try:
        read_stored(path, Decoding(max_pixels=0))
    except TooLargeError as error:
        return error.pixels
    except DepthInpaintError:
        pass
    return 0


def read_map(path: PathLike, *, max_pixels: int = DEFAULT_MAX_PIXELS) -> DepthMap:
    """Read a depth or disparity map, or raise InputError.

    A file whose header claims more than `max_pixels`, over all its maps, is refused unread.
    """
    return decode_map(path, Decoding(max_pixels=max_pixels))


def decode_map(path: PathLike, decoding: Decoding) -> DepthMap:
    with naming(path):
        kind, stored = read_stored(Path(path), decoding)
        values, alpha = stored.pixels, None
        check_maps(values.dtype, values.shape)
        if stored.has_channels:
            values, alpha = split_channels(values, JPEG_TINT * (kind.name == "jpeg"))
    values = np.require(values, values.dtype.newbyteorder("="), ["C", "W"])
    return DepthMap(values, kind.name, stored.nodata, stored.notes, stored, alpha)


def write_map(path: PathLike, values: ArrayLike, *, like: DepthMap | None = None) -> None:
    """Write `values` exactly, in the format that the name's ending says, or raise InputError.

    The file is whole or absent, and replaces any that was there. With `like`, a file of the same
    format keeps that one's tags, scale and channels; all its pixels become opaque.
    """
    array = np.asarray(values)
    with naming(path):
        check_maps(array.dtype, array.shape)
        if has_channel_axis(array.shape):
            array, _ = split_channels(array)
        kind = format_by_name(Path(path)) or (FORMATS[like.format] if like else None)
        if kind is None or not kind.types:
            raise InputError(f"we write no such file; end the name in one of {', '.join(WRITABLE)}")
    save(Path(path), array, kind, like, True)


def check_holds(kind: Format, values: Array) -> None:
    if values.ndim > 2 and not kind.holds_stacks:
        raise InputError(
            f"{kind.name.upper()} holds one map, not {describe_size(values.shape)}; "
            "use npy, npz or tiff"
        )
    if values.dtype.name not in kind.types:
        raise InputError(
            f"{kind.name.upper()} holds {' or '.join(kind.types)}, not {values.dtype.name}; "
            "use npy or tiff, or change the type with `depthinpaint convert`"
        )


def save(
    path: Path, values: Array, kind: Format, like: DepthMap | None, filled: Flags | bool
) -> None:
    """Write `values`, as `like` was stored where that fits. `filled` pixels become opaque."""
    with naming(path):
        check_holds(kind, values)
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    stored = Stored(values, nodata=like.nodata if like else None)
    if like and like.format == kind.name and like.values.shape == values.shape:
        original = replace(like._stored, nodata=like.nodata)
        if like.values.dtype != values.dtype:
            stored = replace(stored, details=original.details if original.extras else {})
        elif original.has_channels:
            alpha = made_opaque(like._alpha, filled)
            pixels = join_channels(values, alpha, original.pixels.shape[-1])
            stored = replace(original, pixels=pixels)
        else:
            stored = replace(original, pixels=values)
    # Encoding comes first, so that a full disk is always a plain OSError.
    encoded = io.BytesIO()
    import_module(f"{__package__}.{kind.name}").write(encoded, stored)
    write_bytes(path, encoded.getvalue())
