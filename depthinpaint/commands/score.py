"""Scoring the files that any tool wrote."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ..arrays import fit_to
from ..batch.finding.inputs import list_maps
from ..batch.finding.pairing import Lookup, NearbyMasks
from ..batch.rows import OK, Row, unfinished_row
from ..errors import InputError, OptionError, naming
from ..files.companions import CompanionReader
from ..files.formats import is_folder_of_maps
from ..files.maps import decode_map, holes_of
from ..measures.scores import measure
from ..options.batches import own_key
from .loading import Reading


def score_files(truth: Path, filled: Path, reading: Reading) -> Iterator[tuple[str, Row]]:
    """Yield the path and the row of each map in `filled`. Masks are looked up from the truth."""
    mask, selection = reading.pairing.mask, reading.selection
    if is_folder_of_maps(filled) and not is_folder_of_maps(truth):
        raise OptionError(f"{truth}: is one file but {filled} is a folder; give two of a kind")
    root, names, _ = list_maps(filled, selection, [Path(path) for path in (truth, mask) if path])
    truths = Lookup("truth", str(truth), ())
    truth_root = truth if is_folder_of_maps(truth) else truth.parent
    folders = {(truth_root / name).parent for name in names}
    keyed = mask if mask and own_key(mask) is not None else None
    masks = (
        Lookup("mask", mask, folders)
        if mask and not keyed
        else NearbyMasks(truth_root, selection, lambda _: False)
    )

    for name in names:
        path = root / name
        try:
            result = decode_map(path, reading.decoding)
            with naming(path):
                true_path = truths.find(path, name)
                mask_path = keyed or masks.find(
                    true_path, true_path.relative_to(truth_root).as_posix()
                )
                given = {"truth": str(true_path), "mask": str(mask_path)}
                shape = result.values.shape
                reader = CompanionReader(str(true_path), given, shape, reading.decoding)
                # The true file is the map's own to its mask, but not to itself.
                true = replace(reader, source="").truth(reading.rules)
                hidden = np.ones(result.values.shape, bool)
                if mask_path:
                    hidden = fit_to(result.values, *reader.mask(reading.pairing.invert_mask))
                scores = measure(true.values, true.known, result.values, hidden)
                if scores is None:
                    raise InputError(
                        "no hidden pixel has a true value; check TRUTH, --mask and --invert-mask"
                    )
        except InputError as error:
            yield str(path), unfinished_row(name, str(path), error, is_folder_of_maps(filled))
            continue
        left = holes_of(result, reading.rules)
        notes = [] if mask_path else ["has no mask, so every pixel is scored; give one with --mask"]
        unfilled = np.count_nonzero(left & hidden & true.known)
        if unfilled:
            notes.append(f"{unfilled} of the scored pixels are still holes")
        counts = int(np.count_nonzero(hidden & ~left)), int(np.count_nonzero(left))
        yield str(path), Row(name, "", OK, *counts, **asdict(scores), message="; ".join(notes))
