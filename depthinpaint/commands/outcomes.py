"""The row that tells of a filled frame, and the one row for all frames of a stack."""

import re
from collections.abc import Iterable
from dataclasses import asdict, replace

import numpy as np

from ..batch.rows import OK, Row
from ..filling.driver import Filled
from ..filling.preparing.occlusion_evidence import shows_occlusions
from ..holes.advice import NO_HOLE, as_number
from ..holes.finding import is_among
from ..measures.scores import Counted, combined
from .loading import Loaded

# So many of each map give the median over a run to a few percent.
QUANTILES = 20
# Of a stack's warnings, so many are told.
MOST_WARNINGS = 8


def scores_of(filled: Filled[Loaded], peak: float = 0) -> Counted | None:
    """Score a frame, if it has a truth. Without a `peak`, that of its own truth is taken."""
    loaded, result = filled.frame, filled.result
    if loaded.truth is None:
        return None
    if loaded.truth.values.shape == result.values.shape:
        return Counted.of(*loaded.truth, result.values, loaded.scored(result.filled), peak)
    # No pixel of an upsampled map was measured.
    scored = loaded.admitted.at_output_size(loaded.scored(~result.unfilled))
    return Counted.of(*loaded.truth, filled.output.values, scored, peak)


def row_of(name: str, filled: Filled[Loaded]) -> Row:
    """Return a frame's row, without its scores and its warnings."""
    loaded, result, output = filled.frame, filled.result, filled.output
    recipe, keep = loaded.admitted.request.recipe, loaded.admitted.request.rules.keep
    unmeasured = output.unfilled
    remaining = int(np.count_nonzero(unmeasured))
    values = output.values
    if keep:
        unmeasured |= is_among(values, keep)
    if keep or remaining:
        values = values[~unmeasured]
    first = (0,) * (result.values.ndim - 2)
    has_prior = loaded.admitted.request.maps.prior is not None
    knows_behind = recipe.kind or recipe.prefer or result.inferred_kind or has_prior
    uncertainties = []
    if recipe.max_uncertainty is not None and result.uncertainty is not None and result.holes.any():
        shares = np.arange(1, QUANTILES + 1) / QUANTILES
        figures = np.quantile(result.uncertainty[result.holes], shares)
        uncertainties = [float(f"{figure:.4g}") for figure in figures]
    return Row(
        name,
        recipe.method,
        OK,
        filled=int(np.count_nonzero(output.filled)),
        remaining=remaining,
        iterations=loaded.iterations[recipe.method],
        seconds=filled.seconds,
        low=as_number(values.min()) if values.size else None,
        high=as_number(values.max()) if values.size else None,
        outliers=int(np.count_nonzero(result.outliers)),
        hidden=loaded.hidden_measurements,
        occluded=not knows_behind
        and shows_occlusions(loaded.depth.values[first], ~result.holes[first]),
        inferred_kind=result.inferred_kind,
        uncertainties=uncertainties,
    )


def joined(rows: list[Row], scores: list[Counted], peak: float, warnings: Iterable[str]) -> Row:
    """Return the row of a stack, given those of its frames."""

    def column(name: str) -> list[float]:
        return [getattr(row, name) for row in rows if getattr(row, name) is not None]

    counts = "filled", "remaining", "outliers", "hidden", "iterations"
    totals = {name: sum(column(name)) for name in counts}
    if totals["filled"] or totals["remaining"]:
        warnings = (text for text in warnings if not text.startswith(NO_HOLE))
    figures = sorted(figure for row in rows for figure in row.uncertainties)
    step = max(len(figures) // QUANTILES, 1)
    overall = combined(scores, peak)
    return replace(
        rows[0],
        **totals,  # type: ignore[arg-type]
        **(asdict(overall) if overall else {}),
        low=min(column("low"), default=None),
        high=max(column("high"), default=None),
        inferred_kind=next((row.inferred_kind for row in rows if row.inferred_kind), None),
        uncertainties=figures[step - 1 :: step],
        message="; ".join(distinct(warnings)),
    )


def file_row(name: str, rows: list[Row], warnings: list[str]) -> Row:
    """Return a file's row, given that of each stack in it and the warnings on the file itself."""
    first = replace(
        rows[0], message="; ".join(filter(None, [rows[0].message, *distinct(warnings)]))
    )
    if len(rows) == 1:
        return first
    return Row(name, first.method, OK, parts=(first, *rows[1:]))


def distinct(warnings: Iterable[str]) -> list[str]:
    """Return the first warning of each kind, whatever its numbers."""
    kinds: dict[str, list[str]] = {}
    for text in dict.fromkeys(warnings):
        kinds.setdefault(re.sub(r"\d+", "", text), []).append(text)
    return [
        f"{first} (and {len(others)} more alike)" if others else first
        for first, *others in kinds.values()
    ][:MOST_WARNINGS]
