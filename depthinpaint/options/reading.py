"""How a file is decoded."""

from dataclasses import dataclass
from math import inf

from .declaring import Options, option

DEFAULT_MAX_PIXELS = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Decoding(Options):
    max_pixels: int = option(
        DEFAULT_MAX_PIXELS, "Files",
        f"Refuse a file that claims more pixels. [{DEFAULT_MAX_PIXELS}]", "N",
        within=(1, inf), recorded="never",
    )  # fmt: skip
