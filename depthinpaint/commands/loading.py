"""Reading one map with its mask and truth."""

from dataclasses import dataclass, field

from ..arrays import Array, Flags, fit_to
from ..batch.inputs import Input
from ..errors import ColourError, InputError, naming
from ..files.maps import DepthMap, absent_in, decode_map, holes_of
from ..files.mask_files import read_mask
from ..filling.canvas import Maps
from ..holes.advice import looks_inverted
from ..options import Decoding, HoleRules, Pairing


@dataclass(frozen=True)
class Reading:
    """The options that say how files are read."""

    rules: HoleRules
    decoding: Decoding
    pairing: Pairing = field(default_factory=Pairing)


@dataclass(frozen=True)
class Truth:
    values: Array
    known: Flags


@dataclass(frozen=True)
class Loaded:
    """`rules` include the file's own marker."""

    depth: DepthMap
    maps: Maps
    rules: HoleRules
    truth: Truth | None
    warnings: list[str]

    def scored(self, filled: Flags) -> Flags:
        """The filled pixels that count: those of the mask, or without one all."""
        return filled if self.maps.hidden is None else filled & self.maps.hidden


def load(one: Input, reading: Reading) -> Loaded:
    depth = decode_map(one.source, reading.decoding)
    warnings = [*depth.notes, *filter(None, [one.note])]
    hidden, truth = None, None
    with naming(one.source):
        if one.problem:
            raise InputError(one.problem)
        if one.mask:
            hidden, own = load_mask(one.mask, depth.values, reading), holes_of(depth, reading.rules)
            warnings += _polarity_warnings(one.mask, hidden, own, reading.pairing.invert_mask)
            truth = Truth(depth.values, ~own)
        if one.truth:
            truth = load_truth(one.truth, depth.values, reading)
    maps = Maps(depth.values, absent_in(depth), hidden)
    return Loaded(depth, maps, reading.rules.with_nodata(depth.nodata), truth, warnings)


def load_mask(path: str, maps: Array, reading: Reading) -> Flags:
    hidden = read_mask(
        path, invert=reading.pairing.invert_mask, max_pixels=reading.decoding.max_pixels
    )
    return fit_to(maps, hidden, f"its mask {path}")


def load_truth(path: str, maps: Array, reading: Reading) -> Truth:
    try:
        truth = decode_map(path, reading.decoding)
    except ColourError as error:
        # Only a map that is itself a colour picture is skipped; this one fails.
        raise InputError(f"its truth {error}") from error
    role = f"its truth {path}"
    known = ~holes_of(truth, reading.rules)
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
