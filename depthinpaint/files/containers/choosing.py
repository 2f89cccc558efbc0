"""Which of the named arrays in a file is the map."""

import re
from collections.abc import Callable, Collection, Mapping

from ...arrays.channels import MOST_CHANNELS
from ...errors import InputError
from ...spelling import setting

_BESIDE_DEPTH = re.compile(
    r"masks?|conf.*|validity|sigma|std|var|variance|err.*|uncertain.*|weights?|scales?|index"
)
_OTHER_THAN_DEPTH = re.compile(
    r"valid|intensit.*|ir|infrared|amp.*|rgba?|colou?rs?|images?|img|gr[ae]y|normals?|labels?"
    r"|seg.*|instances?|flow|poses?"
)


def listed(names: Collection[str], most: int = 12) -> str:
    return ", ".join(list(names)[:most]) + " and more" * (len(names) > most)


def is_named_depth(name: str) -> bool:
    return re.search("depth|disp(?!la)", name, re.IGNORECASE) is not None


def _has_word(name: str, pattern: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(word.lower()) for word in re.findall("[A-Z]*[a-z]*", name))


def likely_maps(shapes: Mapping[str, tuple[int, ...]], key: str | None) -> list[str]:
    """At least one of the names of these arrays of numbers."""
    names = [name for name, shape in shapes.items() if len(shape) >= 2]
    if not names:
        raise InputError("holds no two-dimensional array of numbers; save the map in it as one")
    if key is not None:
        if key not in names:
            raise InputError(
                f"has no map named {key}; give {setting('key')} one of {listed(names)}"
            )
        return [key]
    clues: tuple[Callable[[str], object], ...] = (
        lambda name: sorted(shapes[name])[-2] > MOST_CHANNELS,
        lambda name: not _has_word(name, _BESIDE_DEPTH),
        is_named_depth,
        lambda name: not _has_word(name, _OTHER_THAN_DEPTH),
        lambda name: shapes[name][-1] not in (3, 4),
    )
    # Each clue narrows the choice, unless nothing would be left.
    for clue in clues:
        names = [name for name in names if clue(name)] or names
    return names


def guess_warnings(
    name: str, shapes: Mapping[str, tuple[int, ...]], key: str | None
) -> tuple[str, ...]:
    """A note if the one array that is left is named like something else."""
    if key or len(shapes) == 1 or is_named_depth(name) or not _has_word(name, _OTHER_THAN_DEPTH):
        return ()
    return (f"its array {name} is taken as the map; {setting('key')} names another",)


def ambiguity(names: Collection[str], kind: str) -> InputError:
    cure = f"choose one with {setting('key')}"
    return InputError(f"any of its {kind} {listed(names)} could be the map; {cure}")
