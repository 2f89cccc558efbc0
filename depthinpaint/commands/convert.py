"""Converting files, one or a folder of them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import describe_size
from ..batch.finding.inputs import list_maps
from ..batch.outputs import check_outputs, names_a_folder, protect, renamed_apart
from ..batch.rows import OK, Row, unfinished_row
from ..errors import DepthInpaintError, OptionError, naming
from ..files.conversion import Conversion, convert
from ..files.formats import ENDINGS, FORMATS, WRITABLE, Format, format_by_name
from ..files.maps import absent_in, decode_map, format_of, holes_of
from ..files.sidecars import carried_to, sidecars_of
from ..files.writing import decoded, losses, rescaled, save, unpacked
from ..holes.finding import own_holes
from .loading import Reading


def convert_files(
    source: Path,
    out: str,
    to: str | None,
    conversion: Conversion,
    reading: Reading,
    overwrite: bool,
) -> Iterator[tuple[str, Row]]:
    """Yield each map's path and outcome."""
    protect([source], [Path(out)])
    root, names, _ = list_maps(source, reading.selection, [Path(out)])
    if source.is_dir() or names_a_folder(out):
        if not (to or conversion.to_8bit):
            raise OptionError(f"{out}: a folder names no format; add --to {'|'.join(WRITABLE)}")
        kind = FORMATS[to or "png"]
        renamed = renamed_apart(names, lambda name: kind.suffixes[0])
        targets = [Path(out, name) for name in renamed]
    else:
        named = FORMATS[to] if to else format_by_name(Path(out))
        if not (named and named.is_writable):
            raise OptionError(f"{out}: we write no such file; end it in one of {ENDINGS}")
        kind, targets = named, [Path(out)]
    sidecars = [sidecars_of(root / name) for name in names]
    carried = (
        place
        for name, target, found in zip(names, targets, sidecars, strict=True)
        for place in carried_to(target, root / name, tuple(found)).values()
    )
    inputs = [*(root / name for name in names), *(Path(p) for f in sidecars for p in f.values())]
    check_outputs(inputs, [*targets, *carried], overwrite)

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
    depth = decoded(decode_map(path, reading.decoding))
    holes = holes_of(depth, reading.rules)
    same_format = kind == format_of(depth)
    if depth._stored.packing and not same_format:
        depth = unpacked(depth, holes)
    is_plain = conversion == Conversion() and not reading.decoding.encoding
    # Transparency and nodata mark holes in a way that another format cannot say.
    keep_markers = (same_format and is_plain) or np.array_equal(
        holes, own_holes(depth.values, reading.rules)
    )
    with naming(path):
        values, marker, notes = convert(depth.values, holes, conversion, kind.types, keep_markers)
    if conversion.to_8bit:
        marker = 0
        lost = holes.size - np.count_nonzero(holes) - np.count_nonzero(values)
        if lost:
            notes.append(f"{lost} small values became 0, which is a hole")
    has_nodata = depth.nodata is not None or absent_in(depth) is not None
    like = depth if marker is None else replace(depth, nodata=marker if has_nodata else None)
    if not is_plain:
        with naming(path):
            like, left_out = rescaled(like, None if conversion.to_8bit else conversion.scale or 1)
        notes += left_out
    is_bare = kind.is_headerless and not (same_format and is_plain)
    if is_bare:
        size = describe_size(values.shape[-2:])
        notes.append(f"{target.name} has no header; read it with --raw {size}:{values.dtype}")
    del holes
    notes += save(target, values, kind, None if is_bare else like, marker is not None)
    return [*depth.notes, *notes, *losses(depth, kind, target)]
