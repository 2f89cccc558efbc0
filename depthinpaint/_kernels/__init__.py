"""The compiled kernels, each in the fastest build that this processor runs."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

from . import _fusion as fusion
from . import _guidance as guidance
from . import _laplace as laplace
from . import _pyramid as pyramid
from . import _ramps as ramps
from . import _rims as rims
from . import _shadows as shadows
from ._cpu import HAS_AVX2

__all__ = [
    "diffusion",
    "fusion",
    "guidance",
    "laplace",
    "patches",
    "pyramid",
    "ramps",
    "regions",
    "rims",
    "shadows",
    "total_variation",
]


def _fastest(name: str) -> ModuleType:
    tuned = f"{__name__}._{name}_avx2"
    return import_module(tuned if HAS_AVX2 and find_spec(tuned) else f"{__name__}._{name}")


if TYPE_CHECKING:
    from . import _diffusion as diffusion
    from . import _patches as patches
    from . import _regions as regions
    from . import _total_variation as total_variation
else:
    diffusion = _fastest("diffusion")
    patches = _fastest("patches")
    regions = _fastest("regions")
    total_variation = _fastest("total_variation")
