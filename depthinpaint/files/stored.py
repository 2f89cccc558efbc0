"""What a format's reader returns and its writer takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..arrays import Array, Flags, describe_size
from ..errors import InputError
from ..options import Decoding


@dataclass(frozen=True, kw_only=True)
class Request(Decoding):
    """What a reader is told, beyond the bytes."""

    path: Path


@dataclass(frozen=True)
class Stored:
    """A file's pixels, as (..., H, W) or, with `has_channels`, (..., H, W, channels).

    `details` is whatever the same format's writer needs to give the file back alike. `extras`
    names what else the file holds that another format would lose.
    """

    pixels: Array
    has_channels: bool = False
    nodata: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    extras: str = ""
    # The holes by a mask inside the file.
    masked: Flags | None = None


class TooLargeError(InputError):
    pixels: int


def check_size(shape: tuple[int, ...], max_pixels: int) -> None:
    """Every reader calls this on its header's claim, before it allocates or decodes."""
    pixels = math.prod(map(int, shape))
    if min(shape, default=1) < 1:
        raise InputError(f"its header gives the empty size {describe_size(shape)}; save it again")
    if pixels > max_pixels:
        error = TooLargeError(
            f"claims to be {describe_size(shape)} ({pixels:,} pixels), over the limit of "
            f"{max_pixels:,}; if that is right, raise the limit with --max-pixels"
        )
        error.pixels = math.prod(map(int, shape[-2:]))
        raise error
