"""What both kinds of MATLAB file share."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ...arrays import Array
from ...arrays.stacks import Layout, layout_of
from ..stored import Request, Stored, check_array
from .choosing import ambiguity, guess_warnings, likely_maps, listed

INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
CLASSES = {"double": "float64", "single": "float32", "logical": "bool"} | {n: n for n in INTEGERS}


class Choice(NamedTuple):
    name: str
    layout: Layout
    notes: tuple[str, ...]

    def stored(self, array: Array, names: Iterable[str], details: Mapping[str, Any]) -> Stored:
        stored = Stored.of_array(array, self.layout, {**details, "name": self.name})
        others = listed([name for name in names if name != self.name and name[:1].isalpha()])
        return replace(
            stored, notes=stored.notes + self.notes, extras=others and f"arrays {others}"
        )


def choose_array(shapes: Mapping[str, tuple[int, ...]], request: Request) -> Choice:
    """Also holds its size to the limit."""
    names = likely_maps(shapes, request.key)
    if len(names) > 1:
        raise ambiguity(names, "arrays")
    [name] = names
    layout = layout_of(shapes[name], request.stack_axis, usually_last=True)
    check_array(shapes[name], layout, request.max_pixels)
    return Choice(name, layout, guess_warnings(name, shapes, request.key))
