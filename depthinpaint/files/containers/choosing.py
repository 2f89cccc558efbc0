"""Which of the named arrays in a file is the map, or its mask, guide or other companion."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ...arrays import Array
from ...arrays.channels import MOST_CHANNELS
from ...arrays.stacks import Layout, layout_of
from ...errors import InputError
from ...spelling import setting
from ..stored import ReadRequest, Stored

Shapes = Mapping[str, tuple[int, ...]]

_BESIDE_DEPTH = (
    "masks?|conf.*|validity|sigma|std|var|variance|err.*|uncertain.*|weights?|scales?|index"
)
_PICTURES = "intensit.*|ir|infrared|amp.*|rgba?|bgr|colou?rs?|images?|img|gr[ae]y|combined|guide"
_OTHER_THAN_DEPTH = (
    f"{_PICTURES}|valid|normals?|labels?|seg.*|instances?|flow|poses?|actions?|qpos|qvel"
)
_ROLE_WORDS = {
    "mask": "masks?|valid|validity",
    "confidence": "conf.*|quality",
    "guide": _PICTURES,
    "prior": "priors?|mono.*|pred.*|relative",
    "truth": "truth|true|gt|groundtruth",
}
# These are depths themselves, so another file's map will do.
_LIKE_MAPS = ("prior", "truth")


class Choice(NamedTuple):
    """The arrays that were chosen, which all have one shape, and what to warn of."""

    names: list[str]
    layout: Layout
    notes: tuple[str, ...]

    def stored(self, array: Array, names: Iterable[str], details: Mapping[str, Any]) -> Stored:
        """Return the chosen array as a reader does. `names` are of all that the file holds."""
        stored = Stored.of_array(array, self.layout, {**details, "name": self.names[0]})
        others = listed([name for name in names if name not in self.names and name[:1].isalnum()])
        extras = f"arrays {others}" if others else ""
        return replace(stored, notes=stored.notes + self.notes, extras=extras)


def listed(names: Collection[str], most: int = 12) -> str:
    """Return the first names, for a message."""
    first = ", ".join(list(names)[:most])
    return f"{first} and more" if len(names) > most else first


def is_named_depth(name: str) -> bool:
    """Whether a name speaks of depth or disparity."""
    return re.search("depth|disp(?!la)", name, re.IGNORECASE) is not None


def _has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word.lower()) for word in re.findall("[A-Z]*[a-z]*", name))


def choose(
    shapes: Shapes, request: ReadRequest, usually_last: bool = False, allows_several: bool = False
) -> Choice:
    """Choose the map, or a companion, among arrays of numbers: by its key, or by names and shapes."""
    grids = {name: shape for name, shape in shapes.items() if len(shape) >= 2}
    if not grids:
        raise InputError("holds no two-dimensional array of numbers; save the map in it as one")
    notes: tuple[str, ...] = ()
    if request.key is not None:
        if request.key not in grids:
            raise InputError(
                f"has no map named {request.key}; {naming_one(request)} of {listed(grids)}"
            )
        names = [request.key]
    else:
        suited = for_role(list(grids), request)
        names, notes = ([suited], ()) if suited else _likely_maps(grids, allows_several)
    return Choice(names, layout_of(grids[names[0]], request, usually_last), notes)


def naming_one(request: ReadRequest) -> str:
    """Return how the user names an array in this role, for a message."""
    if request.role == "map" or not request.is_maps_file:
        return f"give {setting('key')} one"
    return f"give --{request.role} key:NAME with one"


def for_role(names: list[str], request: ReadRequest) -> str | None:
    """Return the array that a companion is, or None if it is to be chosen as a map is."""
    role = request.role
    if role == "map" or (len(names) == 1 and not request.is_maps_file):
        return None
    suited = [name for name in names if _has_word(name, _ROLE_WORDS[role])]
    if role == "guide":
        suited = [name for name in suited if not is_named_depth(name)]
    if len(suited) == 1:
        return suited[0]
    if role in _LIKE_MAPS and not (suited or request.is_maps_file):
        return None
    raise InputError(
        f"none of {listed(names)} in it is clearly the {role}; "
        f"in a map's own file, name it as --{role} key:NAME, or else save it alone"
    )


def _likely_maps(shapes: Shapes, allows_several: bool) -> tuple[list[str], tuple[str, ...]]:
    clues: tuple[Callable[[str], object], ...] = (
        lambda name: sorted(shapes[name])[-2] > MOST_CHANNELS,
        lambda name: not _has_word(name, _BESIDE_DEPTH),
        is_named_depth,
        lambda name: not _has_word(name, _OTHER_THAN_DEPTH),
        lambda name: shapes[name][-1] not in (3, 4),
    )
    names = list(shapes)
    # Each clue narrows the choice, unless nothing would be left.
    for clue in clues:
        names = [name for name in names if clue(name)] or names
    if len(names) > 1:
        if not allows_several or len({shapes[name] for name in names}) > 1:
            raise ambiguity(names, "arrays")
        return names, (
            f"the arrays {listed(names)} are all taken as maps; {setting('key')} chooses one",
        )
    [name] = names
    rivals = [other for other in shapes if clues[0](other) and other != name]
    is_plain = is_named_depth(name) or not rivals
    return names, () if is_plain else (guessed(f"array {name}"),)


def guessed(what: str) -> str:
    """Return the warning for a choice that was a guess."""
    return f"its {what} is taken as the map; {setting('key')} names another"


def ambiguity(names: Collection[str], kind: str) -> InputError:
    """Return the error for several arrays that are equally likely."""
    cure = f"choose one with {setting('key')}"
    return InputError(f"any of its {kind} {listed(names)} could be the map; {cure}")
