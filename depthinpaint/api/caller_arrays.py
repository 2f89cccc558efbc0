"""From a caller's arrays to the maps that the stages take, and back."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Layer, check_maps, fit_to
from ..arrays.channels import join_channels, made_opaque, split_channels
from ..arrays.encodings import Encoded
from ..arrays.stacks import Layout, batch_to_back, batch_to_front, layout_of
from ..errors import DepthInpaintWarning, OptionError, naming
from ..files.maps import DepthMap, absent_in, warnings_of
from ..filling.entrance import Admitted, Companions, admit
from ..filling.result import Result
from ..holes.advice import is_isolated_zero
from ..holes.finding import as_markers
from ..options import HoleRules, Recipe
from .keywords import COMPANIONS, Keywords

ZEROS_KEPT = (
    "has zeros outside `holes`, which count as measured; "
    "pass missing=0 to fill them too, or missing=None if they are real"
)


def warn(subject: str, texts: Iterable[str], stacklevel: int) -> None:
    for text in texts:
        warnings.warn(f"{subject}: {text}", DepthInpaintWarning, stacklevel=stacklevel + 1)


@dataclass(frozen=True)
class CallerArray:
    """A call's arguments, checked. `layout` and `alpha` are those of the caller's `array`."""

    admitted: Admitted
    array: Array
    layout: Layout
    alpha: Array | None
    encoded: Encoded | None
    # Whether zeros count as measured only because the caller gave `holes`.
    keeps_zeros_unasked: bool

    @classmethod
    def of(
        cls,
        depth: ArrayLike | DepthMap,
        holes: ArrayLike | None,
        keywords: Keywords,
        with_uncertainty: bool = False,
    ) -> "CallerArray":
        is_auto = isinstance(keywords.missing, str) and keywords.missing == "auto"
        keeps_zeros = is_auto and holes is not None and not isinstance(depth, DepthMap)
        markers = (() if keeps_zeros else None) if is_auto else as_markers(keywords.missing)  # type: ignore[arg-type]
        rules = HoleRules.taken_from(
            keywords, missing=markers, keep=as_markers(keywords.keep, "keep")
        )

        encoded = None
        if isinstance(depth, DepthMap):
            if keywords.encoding:
                raise OptionError("a DepthMap is decoded as it is read; give encoding to read_map")
            warn("depth", warnings_of(depth, rules)[len(depth.notes) :], 4)
            array, layout, alpha = depth.values, Layout(), None
            values, absent, rules = array, absent_in(depth), rules.with_nodata(depth.nodata)
        else:
            array = np.asarray(depth)
            with naming("depth"):
                check_maps(array.dtype, array.shape)
                layout = layout_of(array.shape, keywords)
                values, alpha = batch_to_front(array) if layout.batch_last else array, None
                if keywords.encoding:
                    encoded = Encoded(keywords.encoding, values, layout.has_channels)
                    values, absent = encoded.decoded()
                else:
                    values, alpha = (
                        split_channels(values) if layout.has_channels else (values, None)
                    )
                    absent = None if alpha is None else alpha == 0
            warn("depth", layout.warnings, 4)

        def layer(given: Any, name: str) -> Layer | None:
            if given is None:
                return None
            given = given.values if isinstance(given, DepthMap) else given
            other = np.asarray(given, bool if name == "holes" else None)
            if (
                other.shape == array.shape
                and layout.has_channels
                and name not in ("guide", "prior")
            ):
                other = other[..., 0]
            elif layout.batch_last and other.shape[2:] == array.shape[2:]:
                other = batch_to_front(other)
            return Layer(other, name)

        mask = getattr(depth, "mask", False) if isinstance(depth, np.ndarray) else False
        if np.ndim(mask) and (masked := layer(mask, "holes")):
            absent = fit_to(values, *masked) | (False if absent is None else absent)
        others = {name: layer(getattr(keywords, name), name) for name in COMPANIONS}
        companions, recipe = (
            Companions(layer(holes, "holes"), **others),
            Recipe.taken_from(keywords),
        )
        admitted = admit(values, absent, companions, rules, recipe, with_uncertainty)
        return cls(
            admitted.reporting_to(keywords.callback), array, layout, alpha, encoded, keeps_zeros
        )

    def fill(self) -> Result:
        with naming("depth"):
            done = self.admitted.fill()
        output = self.admitted.output_of(done)
        warn("depth", self.warnings_on(replace(done, warnings=output.warnings)), 4)
        return output

    def warnings_on(self, done: Result) -> list[str]:
        values = self.admitted.request.maps.values
        if self.keeps_zeros_unasked and is_isolated_zero(values, done.holes):
            return [*done.warnings, ZEROS_KEPT]
        return self.admitted.warnings_on(done)

    def in_its_shape(self, output: Result) -> Array:
        values = output.values
        if self.encoded:
            with naming("depth"):
                return self.in_its_order(self.encoded.with_values(values, output.filled))
        if self.layout.has_channels:
            alpha = None if self.alpha is None else self.admitted.at_output_size(self.alpha)
            alpha = made_opaque(alpha, output.filled)
            return join_channels(values, alpha, self.array.shape[-1])
        return self.in_its_order(values)

    def in_its_order(self, layer: Array) -> Array:
        return np.ascontiguousarray(batch_to_back(layer)) if self.layout.batch_last else layer
