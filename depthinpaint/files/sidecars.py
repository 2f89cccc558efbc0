"""The small files beside a map that say where it lies, or how it is laid out."""

import os
from pathlib import Path

from .formats import METADATA_ENDING, format_by_name

AUXILIARY = ".aux.xml"
MASK = ".msk"
WORLD_FILES = ("world", "long world", ".wld")


def _places(path: str) -> dict[str, str]:
    """The path of each possible sidecar, by a name for its kind."""
    stem, suffix = os.path.splitext(path)
    kind = format_by_name(path)
    if kind and kind.name == "raw":
        return {METADATA_ENDING: stem + METADATA_ENDING}
    if not kind or kind.name not in ("tiff", "png", "jpeg", "bmp"):
        return {}
    case = str.upper if suffix.isupper() else str.lower
    return {
        "world": stem + case(f"{suffix[:2]}{suffix[-1]}w"),
        "long world": path + case("w"),
        **{ending: stem + case(ending) for ending in (".wld", ".prj")},
        **{ending: path + ending for ending in (AUXILIARY, MASK)},
    }


def sidecars_of(path: str | Path) -> dict[str, str]:
    places = _places(os.fspath(path))
    return {kind: place for kind, place in places.items() if os.access(place, os.F_OK)}


def carried_to(target: str | Path, source: str | Path, kinds: tuple[str, ...]) -> dict[str, Path]:
    """Where these sidecars of `source` go, unless they hold for `target` where they are.

    A mask is out of date once its holes are filled.
    """
    if not kinds or format_by_name(target) != format_by_name(source):
        return {}
    new, old = _places(os.path.abspath(target)), _places(os.path.abspath(source))
    return {kind: Path(new[kind]) for kind in kinds if kind != MASK and new[kind] != old[kind]}
