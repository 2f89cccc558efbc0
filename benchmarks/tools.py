"""Which of our settings and which peers run on a set."""

from collections.abc import Callable
from typing import Any

from depthinpaint import inpaint

from . import METHODS
from .datasets import DISPARITY_SETS, REAL_SETS, Array, Case
from .peers import PEERS, Tool, real_hole_peers

Filler = Callable[[Case], Array]

# It solves for every hole pixel at once.
TOO_SLOW_FOR_BIHARMONIC = ("95", "camera", "lidar", "points")
# Samples are all specks.
SPECKLED_SETS = ("camera", "stereo")


def _ours(**options: Any) -> Filler:
    def fill(case: Case) -> Array:
        if case.cut is None:
            return inpaint(case.damaged, **options)
        return inpaint(case.truth, case.cut, missing=0, **options)

    return fill


def our_tools(name: str) -> dict[str, Filler]:
    kind = "disparity" if name in DISPARITY_SETS else "depth"
    tools = {
        "default": _ours(),
        "--trust all": _ours(trust="all"),
        "--kind": _ours(kind=kind),
        "--sharp": _ours(sharp=True),
        "--kind --sharp": _ours(kind=kind, sharp=True),
    }
    if name == "occlusion":
        tools["--prefer low"] = _ours(prefer="low")
    others = () if name in REAL_SETS else METHODS[1:]
    return tools | {f"--method {method}": _ours(method=method) for method in others}


def _on_the_zeros(tool: Tool) -> Filler:
    return lambda case: tool(case.damaged)


def peer_tools(name: str) -> dict[str, Filler]:
    return {
        title: _on_the_zeros(tool)
        for title, tool in (PEERS | real_hole_peers(name in DISPARITY_SETS)).items()
        if not ("biharmonic" in title and name in TOO_SLOW_FOR_BIHARMONIC)
        and not ("speckle" in title and name not in SPECKLED_SETS)
    }
