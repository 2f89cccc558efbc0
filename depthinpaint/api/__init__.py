"""The library's functions on arrays."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..arrays import Array, Flags, Floats
from ..filling.stacks import fill
from .arguments import Given
from .keywords import Keywords, with_keywords


@with_keywords(Keywords)
def inpaint(depth: ArrayLike, holes: ArrayLike | None, keywords: Keywords) -> Array:
    """Fill the holes of a depth or disparity map, and return a new array of its shape and type.

    Known pixels keep their bits. Filled ones never equal a `missing` value, and lie within the
    range of the known ones, except on a plane that `kind` continues. No argument is changed.

    Parameters
    ----------
    depth : integers or floats, in any unit
        H×W, H×W×1, grey as H×W×3 or H×W×4, or a stack of such maps, which is filled map by map.
    holes : booleans, optional
        True where to fill: H×W, or one such array for each map. NaN, ±inf, transparent pixels
        and the masked ones of a masked array are always holes.
    kind : "depth" or "disparity", optional
        What the values are. Shadows then take the surface behind, and planes stay flat.
    sharp : bool
        Leave no filled pixel in the air between two surfaces.
    guide : a colour or grey picture of the same view, optional
        H×W or H×W×3, or one for each map. Another size of the same shape is resampled.
    sequence : bool
        A stack's maps are consecutive frames, and help each other; see `inpaint_frames`.
    trust : "auto" or "all"
        "auto" does not fill from specks and false rims.
    clean : bool
        Also replace the pixels that were not trusted.
    method : "eed", "nlr", "lr", "lrtv", "lrl0" or "lrl0psi"
    missing : number, list of numbers or None
        Values that mark a hole. "auto" is 0 without `holes`, and None with them.
    valid_range : (low, high), optional
        Values outside it are holes.
    confidence, min_confidence : an array like `holes` and a number, optional
        A pixel with less confidence than that is a hole; by default, one with 0 or less.
    grow : int
        Widen each hole by this many pixels, to be rid of false values on its rim.
    max_hole : int, optional
        Leave the 4-connected holes of more than this many pixels as they are.
    max_distance : number, optional
        Leave as it is what lies more than this many pixels from a known one.
    max_uncertainty : number, optional
        Leave as it is what has a larger expected error, in the map's units; see `complete`.
    enclosed_only : bool
        Leave the holes that touch the frame as they are.
    wrap : bool
        The left and right edges meet, as in a panorama.
    prefer : "low" or "high", optional
        In every hole between two surfaces, continue the one with these values.
    denoise : bool
        Replace the known pixels too, with the method's estimate.
    stack_axis : "first" or "last", optional
        Where a stack counts its maps. By default first, unless the shape plainly says otherwise.
    start : a map of the same size and units, optional
        What "lrtv", "lrl0" and "lrl0psi" refine, in place of the result of "lr".
    callback : function, optional
        Called with an `Iteration` after each iteration.
    lambda_grad, iterations, ...
        The method's weights; see docs/methods.md.

    Raises
    ------
    InputError
        `depth` is no map, `holes` has another size, or no pixel is known.
    OptionError
        An option is out of range or contradicts another, or the method does not use a weight.

    Examples
    --------
    >>> import numpy as np
    >>> inpaint(np.array([[10, 20, 0, 40, 50]] * 4, np.uint16))[0].tolist()
    [10, 20, 30, 40, 50]
    """
    given = Given.of(depth, holes, keywords)
    return given.in_its_shape(given.fill(keywords.callback))


@dataclass(frozen=True, eq=False)
class Completion:
    """What `complete` returns.

    `values` is what `inpaint` gives. `filled` is True where a value was invented. `uncertainty`
    is float32: each hole pixel's expected absolute error in the map's units, and 0 where measured.
    """

    values: Array
    filled: Flags
    uncertainty: Floats


@with_keywords(Keywords)
def complete(depth: ArrayLike, holes: ArrayLike | None, keywords: Keywords) -> Completion:
    """Fill a map as `inpaint` does, with the same arguments, and say how sure each fill is.

    >>> done = complete([[10.0, 10.0, 0.0, 50.0, 50.0]] * 4)
    >>> done.filled[0].tolist(), bool(done.uncertainty[0, 2] > 0)
    ([False, False, True, False, False], True)
    """
    given = Given.of(depth, holes, keywords)
    done = given.fill(keywords.callback, with_uncertainty=True)
    assert done.uncertainty is not None
    filled, uncertainty = map(given.in_its_order, (done.filled, done.uncertainty))
    return Completion(given.in_its_shape(done), filled, uncertainty)


@with_keywords(Keywords)
def find_holes(depth: ArrayLike, holes: ArrayLike | None, keywords: Keywords) -> Flags:
    """True for each pixel that `inpaint` fills when given the same arguments.

    >>> find_holes([[5.0, 0.0, float("nan"), 9.0]], valid_range=(1, 8)).tolist()
    [[False, True, True, True]]
    """
    given = Given.of(depth, holes, keywords)
    return given.in_its_order(fill(given.maps, given.rules, given.recipe, choose_only=True).filled)
