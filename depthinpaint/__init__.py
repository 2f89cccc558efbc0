"""Fill the holes in depth and disparity maps. A colour picture is optional help.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import DepthInpaintError, DepthInpaintWarning, InputError, OptionError

if TYPE_CHECKING:
    from .api import Completion, complete, find_holes, inpaint
    from .api.frames import inpaint_frames
    from .api.scoring import score
    from .files.maps import DepthMap, read_map
    from .files.mask_files import read_mask, write_mask
    from .files.writing import write_map
    from .holes.synthetic import blob_holes, random_holes, text_holes
    from .measures.scores import Scores
    from .methods.problem import Iteration

__version__ = "0.4.0"
__all__ = [
    "Completion",
    "DepthInpaintError",
    "DepthInpaintWarning",
    "DepthMap",
    "InputError",
    "Iteration",
    "OptionError",
    "Scores",
    "blob_holes",
    "complete",
    "find_holes",
    "inpaint",
    "inpaint_frames",
    "random_holes",
    "read_map",
    "read_mask",
    "score",
    "text_holes",
    "write_map",
    "write_mask",
]

# Loaded on first use, so that the command line starts without NumPy.
_HOMES = {
    "api": ("Completion", "complete", "find_holes", "inpaint"),
    "api.frames": ("inpaint_frames",),
    "files.maps": ("DepthMap", "read_map"),
    "files.writing": ("write_map",),
    "files.mask_files": ("read_mask", "write_mask"),
    "holes.synthetic": ("blob_holes", "random_holes", "text_holes"),
    "methods.problem": ("Iteration",),
    "api.scoring": ("score",),
    "measures.scores": ("Scores",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
