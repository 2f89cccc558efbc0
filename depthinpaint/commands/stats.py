"""The statistics of files, one or a folder of them."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.finding.inputs import list_maps
from ..batch.outputs import check_outputs
from ..batch.rows import OK, Row, unfinished_row
from ..errors import InputError, OptionError
from ..files.maps import decode_map, holes_of
from ..measures.statistics import describe
from .loading import Reading


def describe_files(
    source: Path, reading: Reading, plot: Path | None, overwrite: bool
) -> Iterator[tuple[str, Row, list[dict[str, Any]]]]:
    """Yield each file's path, its outcome, and a report on each map in it."""
    root, names, _ = list_maps(source, reading.selection)
    if plot:
        from ..report.plots import PLOT_SUFFIXES, plot_statistics

        if len(names) > 1:
            raise OptionError(
                f"{source}: has {len(names)} maps, but --plot draws one; name its file"
            )
        if plot.suffix.lower() not in PLOT_SUFFIXES:
            raise OptionError(f"{plot}: is no plot's name; end it in {' or '.join(PLOT_SUFFIXES)}")
        check_outputs([root / names[0]], [plot], overwrite)

    for name in names:
        path = root / name
        try:
            depth = decode_map(path, reading.decoding)
        except InputError as error:
            yield str(path), unfinished_row(name, str(path), error, source.is_dir()), []
            continue
        holes, reports = holes_of(depth, reading.rules), []
        for index in np.ndindex(holes.shape[:-2]):
            statistics, singular = describe(depth.values[index], holes[index])
            if plot and not any(index):
                title = f"{path.name}, first map" if index else path.name
                plot_statistics(plot, title, statistics.gradient_histogram, singular)
            origin = {"file": str(path), "index": list(index), "format": depth.format}
            reports.append(origin | asdict(statistics))
        yield str(path), Row(name, "", OK, message="; ".join(depth.notes)), reports
