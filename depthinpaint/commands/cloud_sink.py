"""The sink for a map that becomes a point cloud, with or without being filled first."""

import math
from pathlib import Path

import numpy as np

from ..arrays import Array, Flags
from ..errors import InputError, naming
from ..files.clouds import write_cloud
from ..filling.pipeline import inferred_kind
from ..holes.finding import is_among
from .loading import Loaded

SPLIT_CURE = "fill it first, and then write a folder of clouds with `depthinpaint convert --to ply`"
DISPARITY_CURE = "turn it into depth first, as focal length * baseline / disparity"


def check_has_points(loaded: Loaded, source: str) -> None:
    """Raise InputError unless a map is one frame of depth from a known pinhole camera."""
    request = loaded.admitted.request
    count, kind = math.prod(request.maps.values.shape[:-2]), request.recipe.kind
    with naming(source):
        if count > 1:
            raise InputError(f"holds {count} maps, and a point cloud is of one; {SPLIT_CURE}")
        if kind == "disparity":
            raise InputError(f"is disparity, and a point cloud needs depth; {DISPARITY_CURE}")
        if kind == "other" or request.rules.wrap:
            raise InputError("is no pinhole camera's depth, so it has no point cloud; write a map")
        if request.camera is None:
            raise InputError("has no camera, which a point cloud needs; give one with --intrinsics")
        is_named_so = Path(source).stem.lower().startswith("disp")
        if kind is None and (is_named_so or inferred_kind(request) == "disparity"):
            raise InputError(
                f"looks like disparity, and a point cloud needs depth; {DISPARITY_CURE}, "
                "or add --kind depth if it is that already"
            )


def write_points(
    path: Path,
    loaded: Loaded,
    depth: Array,
    holes: Flags,
    filled: Flags | None = None,
    scale: float = 1,
) -> None:
    """Write the cloud of a map that passed `check_has_points`, at its own or its output's size.

    Neither its `holes` nor the values that --keep names get a point.
    """
    has_point = ~(holes | is_among(depth, loaded.rules.keep))
    request, size = loaded.admitted.request, depth.shape[-2:]
    assert request.camera
    down, across = np.divide(size, request.maps.values.shape[-2:])
    guide = loaded.admitted.shown_maps.guide
    write_cloud(
        path,
        depth.reshape(size) * np.float64(scale),
        has_point.reshape(size),
        request.camera.scaled(across, down),
        None if guide is None else guide.reshape(*size, 3),
        None if filled is None else filled.reshape(size),
    )
