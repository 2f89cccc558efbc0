"""For each estimated pixel, the known surface that is both near it and like it in value."""

from libc.math cimport fabsf

import numpy as np

from rows cimport ROW, START, STOP, flag

cdef enum:
    VALUE, PAID, SLOPE_X, SLOPE_Y


cdef inline void offer(
    float[:, :, ::1] carried, Py_ssize_t y, Py_ssize_t x, Py_ssize_t dy, Py_ssize_t dx,
    float level, float toll, float* best,
) noexcept nogil:
    if not (0 <= y + dy < carried.shape[0] and 0 <= x + dx < carried.shape[1]):
        return
    cdef float* other = &carried[y + dy, x + dx, 0]
    cdef float* own = &carried[y, x, 0]
    cdef float value = other[VALUE] - dy * other[SLOPE_Y] - dx * other[SLOPE_X]
    cdef float paid = other[PAID] + (toll * <float>1.414 if dy and dx else toll)
    cdef float cost = fabsf(value - level) + paid
    if cost < best[0]:
        best[0], own[VALUE], own[PAID] = cost, value, paid
        own[SLOPE_X], own[SLOPE_Y] = other[SLOPE_X], other[SLOPE_Y]


def carry_surfaces(
    const float[:, ::1] normalised, const Py_ssize_t[:, ::1] holes, float toll, int sweeps,
    float[:, :, ::1] carried,
):
    """Pass known values on along their own slopes, down the map and up again.

    `carried` holds each pixel's value, toll paid, and slopes across and down. A pixel keeps the
    offer with the least sum of its distance from its own level and its `toll` for each step.
    """
    cdef Py_ssize_t sweep, index, run, offset, y, x, back, side
    cdef float best, level
    with nogil:
        for sweep in range(sweeps):
            back = 1 if sweep & 1 else -1
            for index in range(holes.shape[0]):
                run = holes.shape[0] - 1 - index if sweep & 1 else index
                y = holes[run, ROW]
                for offset in range(holes[run, STOP] - holes[run, START]):
                    x = holes[run, STOP] - 1 - offset if sweep & 1 else holes[run, START] + offset
                    level = normalised[y, x]
                    best = fabsf(carried[y, x, VALUE] - level) + carried[y, x, PAID]
                    offer(carried, y, x, 0, back, level, toll, &best)
                    for side in range(-1, 2):
                        offer(carried, y, x, back, side, level, toll, &best)


def step_totals(
    const float[:, ::1] normalised, const flag[:, ::1] known, int shift, float steepest
):
    """The sum and the count of each tile's small steps between known pixels, across and down."""
    cdef Py_ssize_t y, x, down, height = known.shape[0], width = known.shape[1]
    cdef float step
    totals = np.zeros((2, 2, ((height - 1) >> shift) + 1, ((width - 1) >> shift) + 1), np.float32)
    cdef float[:, :, ::1] sums = totals[0], counts = totals[1]
    with nogil:
        for down in range(2):
            for y in range(height - down):
                for x in range(width - 1 + down):
                    step = normalised[y + down, x + 1 - down] - normalised[y, x]
                    if known[y, x] & known[y + down, x + 1 - down] & (fabsf(step) < steepest):
                        sums[down, y >> shift, x >> shift] += step
                        counts[down, y >> shift, x >> shift] += 1
    return totals
