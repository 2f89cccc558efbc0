"""Which mask and which truth belong to a map."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path

from ..errors import ColourError, InputError, OptionError
from ..files.formats import format_by_name
from ..files.maps import read_map
from .discovery import MASK_ENDING, MASKS_FOLDER, is_folder_mask, is_map


class Listings:
    """The image files of folders by stem, each folder read once."""

    def __init__(self) -> None:
        self.by_stem = cache(self._read)

    @staticmethod
    def _read(folder: Path) -> dict[str, tuple[str, ...]]:
        stems: dict[str, tuple[str, ...]] = {}
        with suppress(OSError):
            for name in sorted(os.listdir(folder)):
                if format_by_name(Path(name)) and not name.startswith("."):
                    stem = os.path.splitext(name)[0]
                    stems[stem] = (*stems.get(stem, ()), name)
        return stems

    def named(self, folder: Path, *stems: str) -> list[Path]:
        return [folder / name for stem in stems for name in self.by_stem(folder).get(stem, ())]


def _only(candidates: Iterable[Path], role: str) -> Path | None:
    found = list(dict.fromkeys(candidates))
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(map(str, found))} could each be its {role}; "
            f"choose one with --{role}, or remove the others"
        )
    return found[0] if found else None


class Lookup:
    """The value of --mask or --truth: a name beside each map, one file, or a mirror of IN."""

    def __init__(self, role: str, value: str, map_folders: Iterable[Path]) -> None:
        self.role, self.path, self.listings = role, Path(value), Listings()
        # A bare name beside the maps wins over a file of that name in the working folder.
        may_be_beside = os.sep not in value or not self.path.exists()
        self.beside = may_be_beside and any(os.path.isfile(f / value) for f in map_folders)
        self.mirror = not self.beside and os.path.isdir(value)
        if not (self.beside or os.path.exists(value)):
            raise OptionError(
                f"--{role} {value}: no such file or folder here, nor beside any map; check the name"
            )

    def __str__(self) -> str:
        return str(self.path) if self.beside else os.path.realpath(self.path)

    def find(self, source: Path, relative: str) -> Path:
        if not self.mirror:
            found = source.parent / self.path if self.beside else self.path
        else:
            found = self.path / relative
            is_own_mask = self.role == "mask" and os.path.realpath(found) == os.path.realpath(
                source
            )
            if is_own_mask or not os.path.isfile(found):
                stems = [found.stem, found.stem + MASK_ENDING][: 1 + (self.role == "mask")]
                alike = self.listings.named(found.parent, *stems[is_own_mask:])
                found = _only(alike, self.role) or found.with_stem(stems[is_own_mask])
        if not os.path.isfile(found):
            raise InputError(f"its {self.role} {found} is missing; add it, or narrow --glob")
        return found


class NearbyMasks:
    """The masks that a map pairs with when no --mask is given."""

    def __init__(self, root: Path, pattern: str | None, is_truth: Callable[[Path], bool]) -> None:
        self.root, self.pattern, self.is_truth = root, pattern, is_truth
        self.listings = Listings()
        self.folder_masks = cache(self._folder_masks)
        self.has_one_map = cache(self._has_one_map)

    def find(self, source: Path, relative: str) -> Path | None:
        folder, stem, named = source.parent, source.stem, self.listings.named
        candidates = [
            *named(folder, stem + MASK_ENDING, stem + MASK_ENDING.upper()),
            *named(folder / MASKS_FOLDER, stem, stem + MASK_ENDING),
            *named((self.root / MASKS_FOLDER / relative).parent, stem),
        ]
        if self.folder_masks(folder) and self.has_one_map(folder):
            candidates += self.folder_masks(folder)
        return _only((mask for mask in candidates if mask != source), "mask")

    def _folder_masks(self, folder: Path) -> list[Path]:
        return self.listings.named(folder, *filter(is_folder_mask, self.listings.by_stem(folder)))

    def _has_one_map(self, folder: Path) -> bool:
        paths = self.listings.named(folder, *self.listings.by_stem(folder))
        maps = (
            path
            for path in paths
            if is_map(path, path.relative_to(self.root).as_posix(), self.pattern)
            and not self.is_truth(path)
            and not _is_colour(path)
        )
        return len(list(islice(maps, 2))) < 2


def _is_colour(path: Path) -> bool:
    try:
        read_map(path)
    except InputError as error:
        return isinstance(error, ColourError)
    return False
