"""The compiled kernels, each in the fastest build that this processor runs."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from . import _boundaries as boundaries
from . import _fusion as fusion
from . import _guidance as guidance
from . import _laplace as laplace
from . import _occlusions as occlusions
from . import _png_rows as png_rows
from . import _ramps as ramps
from ._cpu import HAS_AVX2

__all__ = [
    "boundaries",
    "closing",
    "diffusion",
    "fusion",
    "guidance",
    "laplace",
    "motion",
    "occlusions",
    "patches",
    "planes",
    "png_rows",
    "priors",
    "pyramid",
    "ramps",
    "regions",
    "scales",
    "smoother",
    "total_variation",
    "tracking",
    "upsampling",
    "voting",
    "warping",
]

# glibc gives freed memory back to the system until it has once seen a block this large freed.
# Each frame would then fault its work arrays in anew, which takes a sixth of a fill's time.
np.empty(30 << 20, np.uint8)


def _fastest(name: str) -> ModuleType:
    tuned = f"{__name__}._{name}_avx2"
    return import_module(tuned if HAS_AVX2 and find_spec(tuned) else f"{__name__}._{name}")


if TYPE_CHECKING:
    from . import _closing as closing
    from . import _diffusion as diffusion
    from . import _motion as motion
    from . import _patches as patches
    from . import _planes as planes
    from . import _priors as priors
    from . import _pyramid as pyramid
    from . import _regions as regions
    from . import _scales as scales
    from . import _smoother as smoother
    from . import _total_variation as total_variation
    from . import _tracking as tracking
    from . import _upsampling as upsampling
    from . import _voting as voting
    from . import _warping as warping
else:
    closing = _fastest("closing")
    diffusion = _fastest("diffusion")
    motion = _fastest("motion")
    patches = _fastest("patches")
    planes = _fastest("planes")
    priors = _fastest("priors")
    pyramid = _fastest("pyramid")
    regions = _fastest("regions")
    scales = _fastest("scales")
    smoother = _fastest("smoother")
    total_variation = _fastest("total_variation")
    tracking = _fastest("tracking")
    upsampling = _fastest("upsampling")
    voting = _fastest("voting")
    warping = _fastest("warping")
