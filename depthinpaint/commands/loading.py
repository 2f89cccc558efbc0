"""Reading one map with the files that belong to it."""

from dataclasses import dataclass, field

from ..arrays import Array, Flags, describe_size
from ..batch.finding.discovery import Selection
from ..batch.finding.inputs import Input
from ..errors import InputError, naming
from ..files.maps import DepthMap, absent_in, decode_map, holes_of, warnings_of
from ..filling.entrance import Admitted, Companions, admit
from ..filling.phases import Maps
from ..filling.result import Result
from ..holes.advice import looks_inverted
from ..options import Decoding, HoleRules, Pairing, Recipe
from ..tracing import detail
from .companions import CompanionReader, Truth


@dataclass(frozen=True)
class Reading:
    """The options that say how files are read."""

    rules: HoleRules
    decoding: Decoding
    pairing: Pairing = field(default_factory=Pairing)

    @property
    def selection(self) -> Selection:
        return Selection(self.pairing.glob, bool(self.decoding.raw))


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
    values, warnings = depth.values, [*warnings_of(depth, reading.rules), *filter(None, [one.note])]
    detail(f"read as {depth.format.upper()}: {describe_size(values.shape)} of {values.dtype}")
    reader, truth, layers = CompanionReader(one.source, values, reading.decoding), None, {}
    inverted = reading.pairing.invert_mask
    with naming(one.source):
        if one.problem:
            raise InputError(one.problem)
        if one.mask:
            layers["hidden"] = reader.mask(one.mask, inverted)
        if one.confidence:
            layers["confidence"] = reader.confidence(one.confidence)
        if one.guide:
            layers["guide"], notes = reader.guide(one.guide, depth)
            warnings += notes
        if one.prior:
            layers["prior"] = reader.prior(one.prior)
        rules, companions = reading.rules.with_nodata(depth.nodata), Companions(**layers)
        admitted = admit(values, absent_in(depth), companions, rules, recipe, with_uncertainty)
        if one.mask:
            hidden, own = admitted.request.maps.hidden, holes_of(depth, reading.rules)
            assert hidden is not None
            warnings += _polarity_warnings(one.mask, hidden, own, inverted)
            truth = Truth(values, ~own)
        if one.truth:
            truth = reader.truth(one.truth, reading.rules, admitted.output_shape)
    return Loaded(depth, admitted, truth, warnings)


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
