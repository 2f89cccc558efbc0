"""The maps that a command was given, each with its mask and truth."""

import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, OptionError
from ..options import Pairing
from .discovery import find_maps
from .pairing import Lookup, NearbyMasks


@dataclass(frozen=True, slots=True)
class Input:
    """One map. `name` is relative to IN. Paths are strings, as there may be millions of them.

    `problem` says why it could not be paired, and `note` what to warn of.
    """

    name: str
    source: str
    mask: str | None = None
    truth: str | None = None
    problem: str = ""
    note: str = ""

    @property
    def files(self) -> list[str]:
        return [path for path in (self.source, self.mask, self.truth) if path]


@dataclass(frozen=True)
class Inputs:
    maps: list[Input]
    # The options that chose and paired them, spelled so that they compare across runs.
    choice: dict[str, str | None]

    def files(self) -> Iterator[str]:
        return (path for one in self.maps for path in one.files)


def list_maps(
    source: Path, pattern: str | None, skip: Collection[Path] = ()
) -> tuple[Path, list[str]]:
    """A folder, and the names in it of the maps that IN stands for."""
    if source.is_dir():
        return source, find_maps(source, pattern, skip)
    return source.parent, [source.name]


def gather(source: Path, out: Path | None, pairing: Pairing) -> Inputs:
    pattern, mask, truth = pairing.glob, pairing.mask, pairing.truth
    if out and os.path.exists(out) and os.path.samefile(out, source):
        raise OptionError(f"{out}: OUT is IN, and inputs are never changed; name another place")
    root, names = list_maps(source, pattern, [Path(p) for p in (out, mask, truth) if p])
    folders = [root / folder for folder in {os.path.dirname(name) for name in names}]
    masks = Lookup("mask", mask, folders) if mask else None
    truths = Lookup("truth", truth, folders) if truth else None

    companions = set()
    for name in names:
        for lookup in filter(None, (masks, truths)):
            with suppress(InputError):
                found = os.path.realpath(lookup.find(root / name, name))
                if lookup is masks or found != os.path.realpath(root / name):
                    companions.add(found)

    def is_companion(path: Path) -> bool:
        return bool(companions) and os.path.realpath(path) in companions

    nearby = NearbyMasks(root, pattern, is_companion)

    def paired(name: str) -> Input:
        path = root / name
        try:
            its_mask = (masks or nearby).find(path, name)
            its_truth = truths.find(path, name) if truths else None
        except InputError as error:
            return Input(name, str(path), problem=str(error))
        note = ""
        if not its_mask and (unused := nearby.folder_masks(path.parent)):
            note = f"no mask is used, as its folder has several maps; add --mask {unused[0].name}"
        return Input(name, str(path), _text(its_mask), _text(its_truth), note=note)

    from_folder = source.is_dir()
    maps = [paired(name) for name in names if not (from_folder and is_companion(root / name))]
    return Inputs(maps, {"glob": pattern, "mask": _text(masks), "truth": _text(truths)})


def _text(value: object) -> str | None:
    return None if value is None else str(value)
