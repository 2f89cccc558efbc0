"""Stages for --wrap: cut the ring open where it has the fewest holes, and let its ends overlap."""

from dataclasses import replace

import numpy as np

from ..phases import Canvas

OVERLAP_SHARE = 0.25


def open_seam(canvas: Canvas) -> Canvas:
    if not canvas.rules.wrap:
        return canvas
    width = canvas.holes.shape[1]
    overlap = int(OVERLAP_SHARE * width) + 1
    holes = np.pad(np.count_nonzero(canvas.holes, axis=0), overlap // 2, "wrap")
    nearby = np.convolve(holes, np.bartlett(overlap // 2 * 2 + 3)[1:-1], "valid")
    cut = int(nearby.argmin())
    opened = canvas.with_columns(np.arange(cut - overlap, cut + width + overlap) % width)
    return replace(opened, own_columns=(np.arange(width) - cut) % width + overlap)


def close_seam(canvas: Canvas) -> Canvas:
    columns = canvas.own_columns
    return canvas if columns is None else replace(canvas, own_columns=None).with_columns(columns)
