"""Passes over a whole map in its own type."""

from libc.math cimport rint

import numpy as np

from rows cimport bytes_in, flag, next_flag, row_in, row_loop, row_out

ctypedef fused number:
    unsigned char
    unsigned short
    float
    double


def known_range(const number[:, ::1] values, const flag[:, ::1] known, number any_known):
    """The lowest and the highest known value. Each column keeps its own, to vectorise."""
    cdef Py_ssize_t y, x
    cdef number value
    ends = np.full((2, values.shape[1]), any_known, values.base.dtype)
    cdef number[::1] low = ends[0], high = ends[1]
    cdef number* lows = &low[0]
    cdef number* highs = &high[0]
    cdef const number* row
    cdef const flag* flags
    cdef Py_ssize_t width = values.shape[1]
    with nogil:
        for y in range(values.shape[0]):
            row, flags = &values[y, 0], &known[y, 0]
            for x in range(width):
                value = row[x]
                value = value if flags[x] else any_known
                lows[x], highs[x] = min(lows[x], value), max(highs[x], value)
    return np.array([ends[0].min(), ends[1].max()])


def normalise(
    const number[:, ::1] values, const flag[:, ::1] known, double first_value,
    double units_per_step, double first_normalised, float farthest,
):
    """The known values on another scale and within ±`farthest`, and 0 for the rest."""
    cdef Py_ssize_t y, x, width = values.shape[1]
    cdef float level, per_unit = 1 / units_per_step
    result = np.empty((values.shape[0], width), np.float32)
    cdef float[:, ::1] normalised = result
    cdef float* out
    cdef const number* row
    cdef const flag* flags
    with nogil:
        for y in range(values.shape[0]):
            out, row, flags = &normalised[y, 0], &values[y, 0], &known[y, 0]
            for x in range(width):
                if number is float or number is double:
                    level = <float>((row[x] - first_value) / units_per_step + first_normalised)
                else:
                    level = (row[x] - <float>first_value) * per_unit + <float>first_normalised
                level = min(max(level, -farthest), farthest)
                out[x] = level if flags[x] else 0
    return result


def write_in_units(
    const float[:, ::1] normalised, const flag[:, ::1] chosen, number[:, ::1] out,
    double first_value, double units_per_step, double first_normalised, double low, double high,
    double step,
):
    """The way back, for the `chosen` pixels or all. A `step` above 0 rounds to its multiples."""
    cdef Py_ssize_t y, x, start, stop, width = out.shape[1]
    cdef double value, per_step = 1 / step if step else 0
    cdef const float* row
    cdef number* values
    with nogil:
        for y in range(out.shape[0]):
            row, values, stop = &normalised[y, 0], &out[y, 0], 0
            while stop < width:
                start = 0 if chosen is None else next_flag(&chosen[y, 0], 1, stop, width)
                stop = width if chosen is None else next_flag(&chosen[y, 0], 0, start, width)
                for x in range(start, stop):
                    value = (row[x] - first_normalised) * units_per_step + first_value

                    if step:
                        value = rint(value * per_step) * step
                    values[x] = <number>min(max(value, low), high)


cdef row_loop invert_row(
    row_out inverse, row_in depth, bytes_in known, float low, float high, float zero, float nearest,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float value
    for x in range(count):
        value = (depth[x] - low) * (high - zero) / max(depth[x] - zero, nearest) + low
        inverse[x] = value if known[x] else 0


def invert(
    const float[::1] depth, const flag[::1] known, float low, float high, float zero, float nearest
):
    """The known values, linear in 1 / (depth - zero) and with `low` and `high` left in place."""
    result = np.empty(depth.shape[0], np.float32)
    cdef float[::1] inverse = result
    assert known.shape[0] == depth.shape[0]
    if depth.shape[0]:
        with nogil:
            invert_row(&inverse[0], &depth[0], &known[0], low, high, zero, nearest, depth.shape[0])
    return result
