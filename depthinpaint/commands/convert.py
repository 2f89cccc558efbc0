"""Converting files, one or a folder of them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..batch.inputs import list_maps
from ..batch.outputs import check_outputs, names_a_folder, protect, renamed_apart
from ..batch.rows import OK, Row, unfinished_row
from ..errors import DepthInpaintError, OptionError, naming
from ..files.conversion import Conversion, convert
from ..files.formats import FORMATS, WRITABLE, Format, format_by_name
from ..files.maps import decode_map, extras_of, holes_of, save
from ..holes.finding import own_holes
from .loading import Reading


def convert_files(
    source: Path, out: str, to: str | None, conversion: Conversion,
    reading: Reading, overwrite: bool,
) -> Iterator[tuple[str, Row]]:  # fmt: skip
    """Yield each map's path and outcome."""
    protect([source], [Path(out)])
    root, names = list_maps(source, reading.pairing.glob, [Path(out)])
    if source.is_dir() or names_a_folder(out):
        if not (to or conversion.to_8bit):
            raise OptionError(f"{out}: a folder names no format; add --to {'|'.join(WRITABLE)}")
        kind = FORMATS[to or "png"]
        renamed = renamed_apart(names, lambda name: kind.suffixes[0])
        targets = [Path(out, name) for name in renamed]
    else:
        named = FORMATS[to] if to else format_by_name(Path(out))
        if not (named and named.types):
            raise OptionError(
                f"{out}: we write no such file; end it in one of {', '.join(WRITABLE)}"
            )
        kind, targets = named, [Path(out)]
    check_outputs((root / name for name in names), targets, overwrite)

    for name, target in zip(names, targets, strict=True):
        path = root / name
        try:
            row = Row(
                name, "", OK, message="; ".join(_convert(path, target, kind, conversion, reading))
            )
        except DepthInpaintError as error:
            row = unfinished_row(name, str(path), error, source.is_dir())
        yield str(path), row


def _convert(
    path: Path, target: Path, kind: Format, conversion: Conversion, reading: Reading
) -> list[str]:
    depth = decode_map(path, reading.decoding)
    holes = holes_of(depth, reading.rules)
    same_format = kind.name == depth.format
    # Transparency and nodata mark holes in a way that another format cannot say.
    plain_markers = np.array_equal(holes, own_holes(depth.values, reading.rules))
    keep_markers = plain_markers or (same_format and conversion == Conversion())
    with naming(path):
        values, notes = convert(depth.values, holes, conversion, kind.types, keep_markers)
    if conversion.to_8bit and (lost := np.count_nonzero((values == 0) & ~holes)):
        notes.append(f"{lost} small values became 0, which is a hole")
    if extras_of(depth) and not same_format:
        notes.append(f"{kind.name.upper()} leaves out its {extras_of(depth)}")
    like = depth if same_format else None
    if like and conversion != Conversion():
        like = replace(like, nodata=None)
    save(target, values, kind, like, False)
    return [*depth.notes, *notes]
