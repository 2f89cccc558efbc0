"""From a caller's arrays to the maps that the stages take, and back."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Flags, check_maps, fit_to
from ..arrays.channels import join_channels, made_opaque, split_channels
from ..arrays.pictures import as_guide
from ..arrays.stacks import Layout, batch_to_back, batch_to_front, layout_of
from ..errors import DepthInpaintWarning, OptionError, naming
from ..filling.phases import Callback, Maps
from ..filling.result import Result
from ..filling.stacks import fill
from ..holes.advice import is_isolated_zero
from ..holes.finding import all_holes, as_markers, own_holes, unconfident, with_holes_marked
from ..methods import METHODS, complete_parameters, method_name
from ..options import HoleRules, Recipe
from .keywords import Keywords


@dataclass(frozen=True)
class Given:
    """A call's arguments, checked. `layout` and `alpha` are those of the caller's `array`."""

    maps: Maps
    rules: HoleRules
    recipe: Recipe
    array: Array
    layout: Layout
    alpha: Array | None
    # The holes for want of confidence.
    low_confidence: Flags | None
    zeros_in_doubt: bool

    @classmethod
    def of(cls, depth: ArrayLike, holes: ArrayLike | None, keywords: Keywords) -> "Given":
        recipe = Recipe.taken_from(keywords, method=method_name(keywords.method))
        complete_parameters(recipe.method, recipe.parameters)
        keywords.check(str)
        is_auto = isinstance(keywords.missing, str) and keywords.missing == "auto"
        markers = (0,) * (holes is None) if is_auto else as_markers(keywords.missing)  # type: ignore[arg-type]

        array = np.asarray(depth)
        with naming("depth"):
            check_maps(array.dtype, array.shape)
            layout = layout_of(array.shape, keywords.stack_axis)
            values, alpha = split_channels(array) if layout.has_channels else (array, None)
        for note in layout.notes(str):
            warnings.warn(f"depth: {note}", DepthInpaintWarning, stacklevel=4)
        if layout.batch_last:
            values = batch_to_front(values)

        def per_pixel(layer: Array, role: str) -> Array:
            if layer.shape == array.shape and layout.has_channels:
                layer = layer[..., 0]
            elif layer.shape == array.shape and layout.batch_last:
                layer = batch_to_front(layer)
            return fit_to(values, layer, role)

        absent: Flags | None = None if alpha is None else alpha == 0
        if isinstance(depth, np.ndarray) and np.ndim(masked := getattr(depth, "mask", False)):
            absent = per_pixel(np.asarray(masked), "holes") | (False if absent is None else absent)
        hidden = None if holes is None else per_pixel(np.asarray(holes, bool), "holes")
        start = None
        if keywords.start is not None:
            if not METHODS[recipe.method].refines:
                raise OptionError(f"method {recipe.method} does not use start; drop it")
            start = per_pixel(np.asarray(keywords.start), "start")
        rules, low_confidence = HoleRules.taken_from(keywords, missing=markers), None
        if keywords.confidence is not None:
            low_confidence = unconfident(
                per_pixel(np.asarray(keywords.confidence), "confidence"), rules
            )
            absent = low_confidence if absent is None else absent | low_confidence
        elif rules.min_confidence is not None:
            raise OptionError("min_confidence needs the image; pass it as confidence")
        guide = None
        if keywords.guide is not None:
            picture = np.asarray(keywords.guide)
            if layout.batch_last and picture.shape == array.shape:
                picture = batch_to_front(picture)
            guide = as_guide(picture, values.shape, "guide")
        maps = Maps(values, absent, hidden, start, guide)
        return cls(
            maps, rules, recipe, array, layout, alpha, low_confidence, is_auto and holes is not None
        )

    def fill(self, callback: Callback, with_uncertainty: bool = False) -> Result:
        self.warn_of_zeros(stacklevel=5)
        with naming("depth"):
            done = fill(self.maps, self.rules, self.recipe, callback, False, with_uncertainty)
        for note in done.notes:
            warnings.warn(f"depth: {note}", DepthInpaintWarning, stacklevel=4)
        return done

    def warn_of_zeros(self, stacklevel: int) -> None:
        maps, rules = self.maps, self.rules
        if self.zeros_in_doubt and is_isolated_zero(
            maps.values, all_holes(own_holes(maps.values, rules, maps.absent), maps.hidden, rules)
        ):
            warnings.warn(
                "depth has zeros outside `holes`, which count as measured; "
                "pass missing=0 to fill them too, or missing=None if they are real",
                DepthInpaintWarning,
                stacklevel=stacklevel,
            )

    def in_its_shape(self, result: Result) -> Array:
        values = result.values
        if self.low_confidence is not None:
            values = with_holes_marked(values, self.low_confidence & result.unfilled, self.rules)
        if self.layout.has_channels:
            return join_channels(
                values, made_opaque(self.alpha, result.filled), self.array.shape[-1]
            )
        return self.in_its_order(values)

    def in_its_order(self, layer: Array) -> Array:
        return np.ascontiguousarray(batch_to_back(layer)) if self.layout.batch_last else layer
