"""The one way into the stages. The library and the commands both check their inputs here."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..arrays import Array, Flags, fit_to
from ..arrays.pictures import as_guide
from ..errors import NothingKnownError, OptionError
from ..holes.advice import invention_warnings, map_warnings
from ..holes.finding import unconfident, with_holes_marked
from ..methods import METHODS, complete_parameters
from ..options import HoleRules, Recipe
from ..spelling import either, option_name, setting
from .phases import Callback, Maps, Request
from .result import Result
from .stacks import fill


class Layer(NamedTuple):
    """An array that comes with the map, and what a message calls it."""

    values: Array
    name: str


class Companions(NamedTuple):
    hidden: Layer | None = None
    confidence: Layer | None = None
    guide: Layer | None = None
    start: Layer | None = None


def check_options(rules: HoleRules, recipe: Recipe, given: set[str]) -> None:
    """`given` has the names of the companions that there will be."""
    complete_parameters(recipe.method, recipe.parameters)
    if "start" in given and not METHODS[recipe.method].refines:
        raise OptionError(f"method {recipe.method} does not use start; drop it")
    if rules.min_confidence is not None and "confidence" not in given:
        cure = either("the images; name them with --confidence", "the image; pass it as confidence")
        raise OptionError(f"{option_name('min_confidence')} needs {cure}")


@dataclass(frozen=True)
class Admitted:
    """A request whose arrays fit each other. `low_confidence` marks the holes of that cause."""

    request: Request
    low_confidence: Flags | None
    confidence: Layer | None

    def fill(self, choose_only: bool = False) -> Result:
        if self.confidence and not choose_only and self.low_confidence.all():  # type: ignore[union-attr]
            raise NothingKnownError(
                f"{self.confidence.name} goes up to {self.confidence.values.max():g}, which "
                f"leaves no pixel known; give a lower {setting('min_confidence')}"
            )
        return fill(self.request, choose_only)

    def reporting_to(self, callback: Callback) -> "Admitted":
        return replace(self, request=replace(self.request, callback=callback))

    def values_of(self, result: Result) -> Array:
        """An unfilled pixel of low confidence must not pass for a measurement."""
        if self.low_confidence is None:
            return result.values
        unfilled = self.low_confidence & result.unfilled
        return with_holes_marked(result.values, unfilled, self.request.rules)

    def warnings_on(self, result: Result) -> list[str]:
        maps, rules = self.request.maps, self.request.rules
        invented = result.filled if maps.hidden is None else result.filled & ~maps.hidden
        return [
            *result.warnings,
            *map_warnings(maps.values, result.holes, rules),
            *invention_warnings(invented, result.holes, rules),
        ]


def admit(
    values: Array, absent: Flags | None, companions: Companions, rules: HoleRules, recipe: Recipe,
    with_uncertainty: bool = False,
) -> Admitted:  # fmt: skip
    """`values` is (..., H, W), and `absent` marks the holes that its file or its array declares."""
    hidden, confidence, start = (
        None if layer is None else fit_to(values, *layer)
        for layer in (companions.hidden, companions.confidence, companions.start)
    )
    low_confidence = None if confidence is None else unconfident(confidence, rules)
    if low_confidence is not None:
        absent = low_confidence if absent is None else absent | low_confidence
    picture = companions.guide
    guide = None if picture is None else as_guide(picture.values, values.shape, picture.name)
    maps = Maps(values, absent, hidden, start, guide)
    request = Request(maps, rules, recipe, with_uncertainty=with_uncertainty)
    return Admitted(request, low_confidence, companions.confidence)
