"""Reading one map with its mask and truth, and finding its holes."""

from dataclasses import dataclass

from ..arrays import Array, Flags, fit_to
from ..batch.inputs import Input
from ..errors import ColourError, InputError, naming
from ..files.formats import DEFAULT_MAX_PIXELS
from ..files.maps import DepthMap, own_holes, read_map
from ..files.mask_files import read_mask
from ..holes.advice import looks_inverted, map_warnings
from ..holes.rules import HoleRules


@dataclass(frozen=True)
class Reading:
    """The options that say how files are read."""

    rules: HoleRules
    invert_mask: bool = False
    max_pixels: int = DEFAULT_MAX_PIXELS


@dataclass(frozen=True)
class Truth:
    values: Array
    known: Flags


@dataclass(frozen=True)
class Loaded:
    """`holes` is all that is unknown; `hidden` is the part of it that is scored."""

    depth: DepthMap
    rules: HoleRules
    holes: Flags
    hidden: Flags
    truth: Truth | None
    warnings: list[str]


def load(one: Input, reading: Reading) -> Loaded:
    depth = read_map(one.source, max_pixels=reading.max_pixels)
    rules, own = reading.rules.with_nodata(depth.nodata), own_holes(depth, reading.rules)
    warnings = [*depth.notes, *filter(None, [one.note])]
    hidden, truth = None, None
    with naming(one.source):
        if one.problem:
            raise InputError(one.problem)
        if one.mask:
            hidden = load_mask(one.mask, depth.values, reading)
            warnings += _polarity_warnings(one.mask, hidden, own, reading.invert_mask)
            truth = Truth(depth.values, ~own)
        if one.truth:
            truth = load_truth(one.truth, depth.values, reading)
    holes = rules.grown(own if hidden is None else own | hidden)
    warnings += map_warnings(depth.values, holes, rules)
    return Loaded(depth, rules, holes, holes if hidden is None else hidden, truth, warnings)


def load_mask(path: str, maps: Array, reading: Reading) -> Flags:
    hidden = read_mask(path, invert=reading.invert_mask, max_pixels=reading.max_pixels)
    return fit_to(maps, hidden, f"its mask {path}")


def load_truth(path: str, maps: Array, reading: Reading) -> Truth:
    try:
        truth = read_map(path, max_pixels=reading.max_pixels)
    except ColourError as error:
        # Only a map that is itself a colour picture is skipped; this one fails.
        raise InputError(f"its truth {error}") from error
    role = f"its truth {path}"
    known = ~own_holes(truth, reading.rules)
    return Truth(fit_to(maps, truth.values, role), fit_to(maps, known, role))


def _polarity_warnings(path: str, hidden: Flags, own: Flags, inverted: bool) -> list[str]:
    cure = "drop --invert-mask" if inverted else "add --invert-mask"
    meaning = "black" if inverted else "white"
    if (hidden | own).all() and not own.all():
        raise InputError(
            f"its mask {path} leaves no pixel known; if {meaning} marks the holes, {cure}"
        )
    if not looks_inverted(hidden, own):
        return []
    return [
        f"its mask {path} hides {hidden.mean():.0%} and looks inverted; "
        f"if {meaning} marks the holes, {cure}"
    ]
