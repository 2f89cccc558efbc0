"""Reading one map with the files that belong to it."""

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, Flags, Layer, describe_size, fit_to
from ..arrays.priors import COLOUR_MAPPED
from ..batch.finding.discovery import Selection
from ..batch.finding.inputs import Input
from ..errors import ColourError, InputError, naming
from ..files.maps import DepthMap, absent_in, decode_map, holes_of
from ..files.mask_files import decode_mask
from ..files.reading import read_stored
from ..filling.entrance import Admitted, Companions, admit
from ..filling.phases import Maps
from ..filling.result import Result
from ..holes.advice import looks_inverted
from ..options import Decoding, HoleRules, Pairing, Recipe
from ..tracing import detail


@dataclass(frozen=True)
class Reading:
    """The options that say how files are read."""

    rules: HoleRules
    decoding: Decoding
    pairing: Pairing = field(default_factory=Pairing)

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
    depth: DepthMap
    admitted: Admitted
    truth: Truth | None
    warnings: list[str]

    @property
    def maps(self) -> Maps:
        return self.admitted.request.maps

    def scored(self, filled: Flags) -> Flags:
        """The filled pixels that count: those of the mask, or without one all."""
        return filled if self.maps.hidden is None else filled & self.maps.hidden

    def scored_in(self, done: Result, output: Result) -> tuple[Array, Flags]:
        """The values that have the truth's size, and which of them count."""
        if self.truth is None or self.truth.values.shape == done.values.shape:
            return done.values, self.scored(done.filled)
        # No pixel of an upsampled map was measured.
        return output.values, self.admitted.at_output_size(self.scored(~done.unfilled))


def load(one: Input, reading: Reading, recipe: Recipe, with_uncertainty: bool = False) -> Loaded:
    depth = decode_map(one.source, reading.decoding)
    values, warnings = depth.values, [*depth.notes, *filter(None, [one.note])]
    detail(f"read as {depth.format.upper()}: {describe_size(values.shape)} of {values.dtype}")
    truth, layers = None, {}
    with naming(one.source):
        if one.problem:
            raise InputError(one.problem)
        if one.mask:
            layers["hidden"] = _load_mask(one.mask, values, reading)
        if path := one.confidence:
            confidence = _decode_companion("confidence", path, reading.of_companion(path, values))
            layers["confidence"] = Layer(confidence.values, f"its confidence {path}")
        if one.guide:
            layers["guide"] = _load_guide(one.guide, values, reading)
        if one.prior:
            layers["prior"] = _load_prior(one.prior, values, reading)
        rules, companions = reading.rules.with_nodata(depth.nodata), Companions(**layers)
        admitted = admit(values, absent_in(depth), companions, rules, recipe, with_uncertainty)
        if one.mask:
            hidden, own = admitted.request.maps.hidden, holes_of(depth, reading.rules)
            assert hidden is not None
            warnings += _polarity_warnings(one.mask, hidden, own, reading.pairing.invert_mask)
            truth = Truth(values, ~own)
        if one.truth:
            truth = load_truth(one.truth, values, reading, admitted.output_shape)
    return Loaded(depth, admitted, truth, warnings)


def _load_mask(path: str, maps: Array, reading: Reading) -> Layer:
    hidden = decode_mask(path, reading.of_companion(path, maps)) != reading.pairing.invert_mask
    return Layer(hidden, f"its mask {path}")


def load_mask(path: str, maps: Array, reading: Reading) -> Flags:
    return fit_to(maps, *_load_mask(path, maps, reading))


def _decode_companion(role: str, path: str, decoding: Decoding) -> DepthMap:
    try:
        return decode_map(path, decoding)
    except InputError as error:
        # Only a map that is itself something else is skipped; this one fails.
        raise InputError(f"its {role} {error}") from error


def _load_guide(path: str, maps: Array, reading: Reading) -> Layer:
    role = f"its guide {path}"
    try:
        _, stored = read_stored(Path(path), reading.of_companion(path, maps))
    except InputError as error:
        raise InputError(f"{role}: {error}") from error
    return Layer(stored.pixels, role)


def _load_prior(path: str, maps: Array, reading: Reading) -> Layer:
    role = f"its prior {path}"
    try:
        prior = decode_map(path, reading.of_companion(path, maps))
    except ColourError:
        raise InputError(f"{role} {COLOUR_MAPPED}") from None
    except InputError as error:
        raise InputError(f"its prior {error}") from error
    # 0 is a value here, unless the file itself declares it a hole.
    absent = holes_of(prior, HoleRules(missing=()))
    return Layer(np.where(absent, np.nan, prior.values) if absent.any() else prior.values, role)


def load_truth(path: str, maps: Array, reading: Reading, output: tuple[int, ...] = ()) -> Truth:
    """It has the size of the `maps`, or that of their `output`."""
    try:
        truth = _decode_companion("truth", path, reading.decoding)
    except InputError:
        if reading.decoding.key is None:
            raise
        truth = _decode_companion("truth", path, replace(reading.decoding, key=None))
    role = f"its truth {path}"
    known = ~holes_of(truth, reading.rules)
    if output and truth.values.shape[-2:] != maps.shape[-2:]:
        maps = np.broadcast_to(0, output)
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
