"""The library's functions on arrays."""

import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Flags, check_maps, fit_to
from .arrays.channels import has_channel_axis, join_channels, made_opaque, split_channels
from .errors import DepthInpaintWarning, naming
from .filling.pipeline import Callback, Recipe, fill
from .holes.advice import is_isolated_zero
from .holes.rules import HoleRules, Missing, as_markers
from .methods import DEFAULT_METHOD, complete_weights, method_name


def inpaint(
    depth: ArrayLike,
    holes: ArrayLike | None = None,
    *,
    method: str = DEFAULT_METHOD,
    missing: Missing | Literal["auto"] = "auto",
    valid_range: tuple[float, float] | None = None,
    grow: int = 0,
    max_hole: int | None = None,
    prefer: Literal["low", "high"] | None = None,
    denoise: bool = False,
    callback: Callback = None,
    **weights: float,
) -> Array:
    """Fill the holes of a depth or disparity map, and return a new array of its shape and type.

    Known pixels keep their bits. Filled ones lie within the range of the known ones, and never
    equal a `missing` value. No argument is changed.

    Parameters
    ----------
    depth : integers or floats, in any unit
        H×W, H×W×1, grey as H×W×3 or H×W×4, or a stack of such maps, which is filled map by map.
    holes : booleans, optional
        True where to fill: H×W, or one such array for each map. NaN, ±inf, transparent pixels
        and the masked ones of a masked array are always holes.
    method : "eed", "nlr", "lr", "lrtv", "lrl0" or "lrl0psi"
    missing : number, list of numbers or None
        Values that mark a hole. "auto" is 0 without `holes`, and None with them.
    valid_range : (low, high), optional
        Values outside it are holes.
    grow : int
        Widen each hole by this many pixels, to be rid of false values on its rim.
    max_hole : int, optional
        Leave the 4-connected holes of more than this many pixels as they are.
    prefer : "low" or "high", optional
        Where a hole lies between two surfaces, continue the one with these values.
    denoise : bool
        Replace the known pixels too, with the method's estimate.
    callback : function, optional
        Called with an `Iteration` after each iteration.
    **weights
        The method's weights; see docs/methods.md.

    Raises
    ------
    InputError
        `depth` is no map, `holes` has another size, or no pixel is known.
    OptionError
        An option is out of range, or the method does not use a given weight.

    Examples
    --------
    >>> import numpy as np
    >>> inpaint(np.array([[10, 20, 0, 40, 50]] * 4, np.uint16))[0].tolist()
    [10, 20, 30, 40, 50]
    """
    method = method_name(method)
    recipe = Recipe(method, complete_weights(method, weights), prefer, denoise)
    rules = HoleRules(_markers(missing, holes), valid_range, grow, max_hole)
    maps, alpha = _as_maps(depth)
    unknown = _all_holes(depth, maps, alpha, holes, rules)
    if holes is not None and _is_auto(missing) and is_isolated_zero(maps, unknown):
        warnings.warn(
            "depth has zeros outside `holes`, which count as measured; "
            "pass missing=0 to fill them too, or missing=None if they are real",
            DepthInpaintWarning,
            stacklevel=2,
        )
    with naming("depth"):
        result, filled = fill(maps, unknown, rules, recipe, callback)
    if result.shape == np.shape(depth):
        return result
    return join_channels(result, made_opaque(alpha, filled), np.shape(depth)[-1])


def find_holes(
    depth: ArrayLike,
    holes: ArrayLike | None = None,
    *,
    missing: Missing | Literal["auto"] = "auto",
    valid_range: tuple[float, float] | None = None,
    grow: int = 0,
    max_hole: int | None = None,
) -> Flags:
    """True for each pixel that `inpaint` fills when given the same arguments.

    >>> find_holes([[5.0, 0.0, float("nan"), 9.0]], valid_range=(1, 8)).tolist()
    [[False, True, True, True]]
    """
    rules = HoleRules(_markers(missing, holes), valid_range, grow, max_hole)
    unknown = _all_holes(depth, *_as_maps(depth), holes, rules)
    for index in np.ndindex(unknown.shape[:-2]):
        unknown[index] = rules.fillable(unknown[index])
    return unknown


def _is_auto(missing: object) -> bool:
    return isinstance(missing, str) and missing == "auto"


def _markers(missing: Missing | Literal["auto"], holes: object) -> tuple[float, ...]:
    if _is_auto(missing):
        return (0,) if holes is None else ()
    return as_markers(missing)  # type: ignore[arg-type]


def _as_maps(depth: ArrayLike) -> tuple[Array, Array | None]:
    array = np.asarray(depth)
    with naming("depth"):
        check_maps(array.dtype, array.shape)
        return split_channels(array) if has_channel_axis(array.shape) else (array, None)


def _all_holes(
    depth: ArrayLike, maps: Array, alpha: Array | None, holes: ArrayLike | None, rules: HoleRules
) -> Flags:
    unknown = rules.is_invalid(maps)
    if alpha is not None:
        unknown |= alpha == 0
    masked = getattr(depth, "mask", False) if isinstance(depth, np.ndarray) else False
    for extra in (holes, masked if np.ndim(masked) else None):
        if extra is not None:
            flags = np.asarray(extra, bool)
            by_channel = flags.shape == np.shape(depth) != maps.shape
            unknown |= fit_to(maps, flags[..., 0] if by_channel else flags, "holes")
    return rules.grown(unknown)
