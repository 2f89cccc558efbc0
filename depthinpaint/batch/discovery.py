"""Which files under a folder are maps."""

import os
import re
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from ..errors import InputError, OptionError, first_line
from ..files.formats import format_by_content, format_by_name

# An output folder has this inside, so that no later run takes its files for input.
STATE_FOLDER = ".depthinpaint"
MASKS_FOLDER = "masks"
MASK_ENDING = "_mask"
PREVIEW_ENDING, FILLED_MASK_ENDING = ".preview.png", ".filled-mask.png"


def is_folder_mask(name: str) -> bool:
    return re.match("mask(?!ed)", name, re.IGNORECASE) is not None


def is_map(path: Path, relative: str, pattern: str | None) -> bool:
    name = path.name.lower()
    if name.startswith(".") or name.endswith((PREVIEW_ENDING, FILLED_MASK_ENDING)):
        return False
    if is_folder_mask(name) or path.stem.lower().endswith(MASK_ENDING):
        return False
    if pattern:
        subject = relative.lower() if "/" in pattern else name
        if not (fnmatchcase(subject, pattern.lower()) or subject == pattern.lower()):
            return False
    if format_by_name(path):
        return True
    return bool(pattern or not path.suffix) and path.is_file() and bool(format_by_content(path))


def find_maps(root: Path, pattern: str | None, skip: Collection[Path] = ()) -> list[str]:
    """The sorted paths, relative to `root`, of its maps outside the `skip` folders."""
    skipped = {os.path.realpath(folder) for folder in skip}
    found = sorted(_walk(root, "", pattern, skipped | {os.path.realpath(root)}))
    if not found:
        matching = f" that matches --glob {pattern}" if pattern else ""
        raise OptionError(
            f"{root}: holds no map{matching}; masks, hidden files and earlier outputs do not count"
        )
    return found


def _walk(folder: Path, prefix: str, pattern: str | None, skipped: set[str]) -> Iterator[str]:
    try:
        names = os.listdir(folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be listed ({first_line(error)}); check your rights, or move it away"
        ) from error
    for name in names:
        path = folder / name
        if not os.path.isdir(path):
            if is_map(path, prefix + name, pattern):
                yield prefix + name
        elif not (name.startswith(".") or name.lower() in (MASKS_FOLDER, "lost+found", "__macosx")):
            # The folders above count as skipped too, which ends a loop of links.
            real = os.path.realpath(path)
            if real not in skipped and not os.path.isdir(path / STATE_FOLDER):
                yield from _walk(path, f"{prefix}{name}/", pattern, skipped | {real})
