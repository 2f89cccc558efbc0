"""From a path to a format's reader, and from its errors to ours."""

import errno
import re
from dataclasses import replace
from pathlib import Path

from ..arrays import fit_to
from ..errors import DepthInpaintError, InputError, first_line, naming
from ..options import Decoding
from ..options.reading import Frames
from ..spelling import either
from .dumps.raw import give_layout
from .formats import FORMATS, SIGNATURE_BYTES, Format, format_by_name, format_by_signature
from .sidecars import AUXILIARY, MASK
from .stored import ReadRequest, Stored, TooLargeError


def read_stored(path: Path, decoding: Decoding) -> tuple[Format, Stored]:
    try:
        if path.exists() and not path.is_file():
            raise InputError("is not a regular file; name a map's file")
        with path.open("rb") as stream:
            kind = _format_of(path, stream.read(SIGNATURE_BYTES), bool(decoding.raw))
            stream.seek(0)
            module = kind.module
            try:
                stored = module.read(stream, ReadRequest(path=path, **vars(decoding)))
                return kind, _chosen_frames(stored, decoding.frames)
            except (DepthInpaintError, MemoryError):
                raise
            except Exception as error:  # Decoders meet damaged bytes with errors of every class.
                if getattr(error, "errno", None) in (errno.EIO, errno.ENOMEM, errno.EACCES):
                    raise
                raise InputError(
                    f"is a damaged or unsupported {kind.name.upper()} file ({first_line(error)}); "
                    "copy or export it again"
                ) from error
    except MemoryError as error:
        raise InputError(
            "ran out of memory while it was read; free some" + either(", or use fewer --jobs", "")
        ) from error
    except OSError as error:
        raise InputError(
            f"cannot be opened ({first_line(error)}); check its name and your rights"
        ) from error


def _format_of(path: Path, start: bytes, has_layout: bool) -> Format:
    if not start:
        raise InputError("is empty; copy or export it again")
    named, signed = format_by_name(path), format_by_signature(start)
    # Bare values may begin like any format by chance.
    may_be_bare = named is None or named.has_vague_suffix
    is_misnamed = named and named.signature and not signed
    if has_layout and (is_misnamed or (may_be_bare and not (signed and signed == named))):
        return FORMATS["raw"]
    if signed:
        return signed
    if named and (named.may_start_late or not named.signature):
        return named
    raise InputError(
        f"is in no format that we read; if it has no header, {give_layout()}, "
        "or else save the map as PNG, TIFF or NPY"
    )


def _chosen_frames(stored: Stored, frames: Frames | None) -> Stored:
    """Of a stack that had to be read whole."""
    batch = stored.pixels.shape[: -2 - stored.has_channels]
    if frames is None or frames.total not in batch or stored.details.get("is_part"):
        return stored
    part = (*[slice(None)] * batch.index(frames.total), slice(frames.start, frames.stop))
    masked = (
        stored.masked if stored.masked is None or stored.masked.ndim == 2 else stored.masked[part]
    )
    return replace(stored, pixels=stored.pixels[part], masked=masked)


def with_sidecar_holes(stored: Stored, sidecars: dict[str, str], decoding: Decoding) -> Stored:
    """GDAL keeps a mask or a nodata value beside a file that it could not change."""
    if MASK in sidecars:
        with naming(sidecars[MASK]):
            _, mask = read_stored(Path(sidecars[MASK]), Decoding(max_pixels=decoding.max_pixels))
        grey = stored.pixels[..., 0] if stored.has_channels else stored.pixels
        masked = fit_to(grey, mask.pixels == 0, f"its mask {sidecars[MASK]}")
        stored = replace(stored, masked=masked if stored.masked is None else masked | stored.masked)
    if AUXILIARY in sidecars:
        number = rb"<NoDataValue[^>]*>\s*(-?(?:\d+\.?\d*(?:e[-+]?\d+)?|nan|inf))\s*<"
        if found := re.search(number, Path(sidecars[AUXILIARY]).read_bytes(), re.IGNORECASE):
            stored = replace(stored, nodata=float(found[1]))
    return stored


def claimed_pixels(path: Path, decoding: Decoding) -> int:
    """The pixels of one map by the file's header, or 0 if it cannot be read."""
    try:
        read_stored(path, replace(decoding, max_pixels=0))
    except TooLargeError as error:
        return error.pixels
    except DepthInpaintError:
        pass
    return 0
