"""Reading one map with the files that belong to it."""

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..arrays import Array, Flags, describe_size, fit_to
from ..arrays.pictures import as_guide
from ..batch.finding.discovery import Selection
from ..batch.finding.inputs import Input
from ..errors import InputError, OptionError, naming
from ..files.maps import DepthMap, absent_in, decode_map, holes_of
from ..files.mask_files import decode_mask
from ..files.reading import read_stored
from ..filling.phases import Maps
from ..holes.advice import looks_inverted
from ..holes.finding import unconfident
from ..options import Decoding, HoleRules, Pairing


@dataclass(frozen=True)
class Reading:
    """The options that say how files are read."""

    rules: HoleRules
    decoding: Decoding
    pairing: Pairing = field(default_factory=Pairing)

    def __post_init__(self) -> None:
        if self.rules.min_confidence is not None and not self.pairing.confidence:
            raise OptionError("--min-confidence needs the images; name them with --confidence")

    @property
    def selection(self) -> Selection:
        return Selection(self.pairing.glob, bool(self.decoding.raw))

    def of_companion(self, path: str, maps: Array) -> Decoding:
        """A map's key names no array in its mask, and beside bare values may lie bare bytes."""
        raw = self.decoding.raw
        with suppress(OSError):
            if raw and os.path.getsize(path) == maps.size:
                raw = f"{describe_size(maps.shape[-2:])}:uint8"
        return replace(self.decoding, key=None, raw=raw)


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
    # The holes for want of confidence.
    low_confidence: Flags | None
    warnings: list[str]

    def scored(self, filled: Flags) -> Flags:
        """The filled pixels that count: those of the mask, or without one all."""
        return filled if self.maps.hidden is None else filled & self.maps.hidden


def load(one: Input, reading: Reading) -> Loaded:
    depth = decode_map(one.source, reading.decoding)
    warnings = [*depth.notes, *filter(None, [one.note])]
    hidden, truth, low_confidence, absent = None, None, None, absent_in(depth)
    with naming(one.source):
        if one.problem:
            raise InputError(one.problem)
        if one.mask:
            hidden, own = load_mask(one.mask, depth.values, reading), holes_of(depth, reading.rules)
            warnings += _polarity_warnings(one.mask, hidden, own, reading.pairing.invert_mask)
            truth = Truth(depth.values, ~own)
        if one.truth:
            truth = load_truth(one.truth, depth.values, reading)
        if one.confidence:
            low_confidence = _load_low_confidence(one.confidence, depth.values, reading)
            absent = low_confidence if absent is None else absent | low_confidence
        guide = _load_guide(one.guide, depth.values, reading) if one.guide else None
    maps = Maps(depth.values, absent, hidden, guide=guide)
    return Loaded(
        depth, maps, reading.rules.with_nodata(depth.nodata), truth, low_confidence, warnings
    )


def load_mask(path: str, maps: Array, reading: Reading) -> Flags:
    hidden = decode_mask(path, reading.of_companion(path, maps)) != reading.pairing.invert_mask
    return fit_to(maps, hidden, f"its mask {path}")


def _decode_companion(role: str, path: str, decoding: Decoding) -> DepthMap:
    try:
        return decode_map(path, decoding)
    except InputError as error:
        # Only a map that is itself something else is skipped; this one fails.
        raise InputError(f"its {role} {error}") from error


def _load_guide(path: str, maps: Array, reading: Reading) -> Array:
    role = f"its guide {path}"
    try:
        _, stored = read_stored(Path(path), reading.of_companion(path, maps))
    except InputError as error:
        raise InputError(f"{role}: {error}") from error
    return as_guide(stored.pixels, maps.shape, role)


def _load_low_confidence(path: str, maps: Array, reading: Reading) -> Flags:
    confidence = _decode_companion("confidence", path, reading.of_companion(path, maps)).values
    low_confidence = unconfident(fit_to(maps, confidence, f"its confidence {path}"), reading.rules)
    if low_confidence.all():
        raise InputError(
            f"its confidence {path} goes up to {confidence.max():g}, which leaves no pixel known; "
            "give a lower --min-confidence"
        )
    return low_confidence


def load_truth(path: str, maps: Array, reading: Reading) -> Truth:
    try:
        truth = _decode_companion("truth", path, reading.decoding)
    except InputError:
        if reading.decoding.key is None:
            raise
        truth = _decode_companion("truth", path, replace(reading.decoding, key=None))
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
