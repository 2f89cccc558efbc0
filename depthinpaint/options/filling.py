"""What is a hole, and how it is filled. The library has these options too."""

from dataclasses import dataclass, replace
from math import inf
from typing import Literal, Self

from ..errors import OptionError
from .declaring import Options, Spell, option
from .weights import Weights


def _markers(words: tuple[str, ...]) -> tuple[float, ...]:
    try:
        numbers = [float(word) for word in words if word.lower() != "none"]
    except ValueError as error:
        raise ValueError("give a number, or none.") from error
    # NaN is always a hole, and would equal nothing when a run is resumed.
    markers = {int(n) if n.is_integer() and abs(n) < 1e15 else n for n in numbers if n == n}
    return tuple(sorted(markers))


@dataclass(frozen=True, kw_only=True)
class HoleRules(Options):
    """`missing` is None until someone chooses the markers."""

    missing: tuple[float, ...] | None = option(
        None, "Holes",
        "A value that marks a hole, in place of 0; repeatable; 'none' for no value. "
        "NaN and infinity always do.",
        "V", parse=_markers, repeatable=True, recorded="always",
    )  # fmt: skip
    valid_range: tuple[float, float] | None = option(
        None, "Holes", "Values outside it are holes.", "LO HI", recorded="always"
    )
    grow: int = option(
        0, "Holes", "Widen each hole by N pixels.", "N", within=(0, inf), recorded="always"
    )
    max_hole: int | None = option(
        None, "Holes", "Leave open the holes of more than N pixels.", "N",
        within=(0, inf), recorded="always",
    )  # fmt: skip

    def check(self, spell: Spell) -> None:
        super().check(spell)
        span = self.valid_range
        if span is not None and not (len(span) == 2 and span[0] <= span[1]):
            raise OptionError(f"the valid range is {span}; give its low end, then its high end")

    @property
    def markers(self) -> tuple[float, ...]:
        return (0,) if self.missing is None else self.missing

    def with_nodata(self, nodata: float | None) -> Self:
        """A file's own marker replaces the default 0, and joins any that were chosen."""
        return self if nodata is None else replace(self, missing=(*(self.missing or ()), nodata))


@dataclass(frozen=True, kw_only=True)
class Recipe(Weights):
    method: str = option("eed", "Filling", "The solver. [eed]", recorded="always")
    prefer: Literal["low", "high"] | None = option(
        None, "Filling",
        "Between two surfaces, continue the one behind: low for disparity, high for depth.",
        recorded="always",
    )  # fmt: skip
    denoise: bool = option(
        False, "Filling", "Replace known pixels too, with the estimate.", recorded="always"
    )
