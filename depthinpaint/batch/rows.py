"""A map's outcome, and the CSV of them."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import DepthInpaintError, NotAMapError
from ..files.atomic import write_bytes

CSV_NAME = "psnr.csv"
SCORE_COLUMNS = ("psnr", "psnr_all", "mae", "rmse", "bad2")
FIGURE_COLUMNS = ("filled", "remaining", *SCORE_COLUMNS, "iterations", "seconds")
COLUMNS = ("file", "method", "status", *FIGURE_COLUMNS, "message")
OK, SKIPPED, FAILED = "ok", "skipped", "failed"
_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True, slots=True)
class Row:
    """The columns of the CSV, and what else the summary tells."""

    file: str
    method: str
    status: str
    filled: int | None = None
    remaining: int | None = None
    psnr: float | None = None
    psnr_all: float | None = None
    mae: float | None = None
    rmse: float | None = None
    bad2: float | None = None
    iterations: int | None = None
    seconds: float | None = None
    message: str = ""
    low: float | None = None
    high: float | None = None
    outliers: int = 0
    # Whether the map has shadows that were filled as any other hole.
    occluded: bool = False

    def text(self, column: str) -> str:
        value = getattr(self, column)
        if isinstance(value, float):
            return f"{value:.6g}" if column in ("mae", "rmse") else f"{value:.4f}"
        return "" if value is None else str(value)

    def cells(self) -> list[str]:
        """No spreadsheet takes these for formulas, and `file` is still a path."""
        cells = [self.text(column) for column in COLUMNS]
        for index, guard in ((0, "./"), (-1, "'")):
            if cells[index].lstrip().startswith(_FORMULA_STARTS) or cells[index][:1].isspace():
                cells[index] = guard + cells[index]
        return cells


def unfinished_row(
    name: str, source: str, error: DepthInpaintError, in_folder: bool, method: str = ""
) -> Row:
    """What is no map is skipped in a folder. When it is named on its own, it fails."""
    status = SKIPPED if isinstance(error, NotAMapError) and in_folder else FAILED
    return Row(name, method, status, message=str(error).removeprefix(f"{source}: "))


def mean_of(rows: Iterable[Row], column: str) -> float | None:
    values = [value for row in rows if (value := getattr(row, column)) is not None]
    return sum(value / len(values) for value in values) if values else None


def csv_bytes(lines: Iterable[Sequence[str]], columns: Sequence[str] = COLUMNS) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(lines)
    # A file name need not be valid in any encoding.
    return text.getvalue().encode(errors="backslashreplace")


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    write_bytes(path, csv_bytes(row.cells() for row in rows))
