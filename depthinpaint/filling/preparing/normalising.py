"""Stages: from the map's own units to normalised depth, or to normalised inverse depth."""

from dataclasses import replace

from ...arrays import Flags
from ...errors import NothingKnownError
from ...holes.sampling import known_bounds, known_sample
from ..phases import Incomplete, Normalised, Screened
from ..scale import Normalisation

# In the map's units. The reciprocal of anything less could overflow.
NEAREST_DEPTH = 1e-30


def normalise(source: Incomplete, far_plane: Flags | None) -> Normalised:
    """Scale the measured scene. Raises NothingKnownError if it has no pixel."""
    values = source.request.maps.values
    scene = source.measured if far_plane is None else source.measured & ~far_plane
    sample = known_sample(values, scene)
    if not sample.size:
        raise NothingKnownError(
            "has no known pixel to fill from; check what counts as a hole "
            "(the missing values, the valid range, the mask)"
        )
    bounds = known_bounds(values, scene, sample)
    scale = Normalisation.of(sample, bounds)
    return Normalised(source, scale, bounds, scale.normalise(values, scene), scene, far_plane)


def invert_depth(screened: Screened) -> Screened:
    """For --kind depth, change to inverse depth.

    A plane is linear in 1/depth, and so stays flat when it is filled there.
    """
    if screened.request.recipe.kind != "depth" or float(screened.bounds[0]) < NEAREST_DEPTH:
        return screened
    values, inliers = screened.request.maps.values, screened.inliers
    scale = Normalisation.of(known_sample(values, inliers), screened.bounds, reciprocal=True)
    return replace(screened, scale=scale, depth=scale.normalise(values, inliers))
