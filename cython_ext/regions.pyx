"""4-connected regions, as runs along the rows that a union-find joins."""

from libc.math cimport fabsf
from libc.string cimport memcpy, memset

import numpy as np

from rows cimport (
    REGION, ROW, START, STOP, WORD, bytes_in, bytes_out, flag, list_nonzero, next_flag, row_in,
    row_loop,
)

cdef enum:
    BEGINS = 1
    ENDS = 2
    MEETS = 4
    # In pixels: two vectors of flags.
    STRETCH = 64


cdef row_loop both(bytes_out joined, bytes_in a, bytes_in b, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        joined[x] = a[x] & b[x]


cdef row_loop part(
    bytes_out left, bytes_out up, bytes_in inside, row_in here, row_in above, float discontinuity,
    Py_ssize_t count,
) noexcept nogil:
    """Undo the joins across a discontinuity. Stretches with no pixel inside are not read."""
    cdef Py_ssize_t x, first = next_flag(inside, 1, 1, count)
    up[0] &= fabsf(here[0] - above[0]) <= discontinuity
    while first < count:
        # The last stretch overlaps the one before it, so that it has no remainder.
        first = max(min(first, count - STRETCH), 1)
        for x in range(first, min(first + STRETCH, count)):
            left[x] &= fabsf(here[x] - here[x - 1]) <= discontinuity
            up[x] &= fabsf(here[x] - above[x]) <= discontinuity
        first = next_flag(inside, 1, first + STRETCH, count)


cdef row_loop find_events(
    bytes_out events, bytes_in here, bytes_in left, bytes_in up, bytes_in left_above,
    Py_ssize_t count,
) noexcept nogil:
    """Mark where a run begins, where one has ended, and where two rows' runs first meet."""
    cdef Py_ssize_t x
    for x in range(count):
        events[x] = (
            BEGINS * (here[x] & ~left[x]) + ENDS * (here[x - 1] & ~left[x])
            + MEETS * (up[x] & ~(left[x] & up[x - 1] & left_above[x]))
        )


cdef inline Py_ssize_t root(Py_ssize_t[:, ::1] runs, Py_ssize_t run) noexcept nogil:
    while runs[run, REGION] != run:
        runs[run, REGION] = runs[runs[run, REGION], REGION]
        run = runs[run, REGION]
    return run


cdef inline void join(Py_ssize_t[:, ::1] runs, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    a, b = root(runs, a), root(runs, b)
    runs[max(a, b), REGION] = min(a, b)


def find_runs(
    const flag[:, ::1] inside, const float[:, ::1] normalised=None, float discontinuity=0,
    bint wrap=False,
):
    """The runs of `inside` in reading order, and the count of regions.

    With `normalised`, neighbours that differ by more than `discontinuity` are not joined.
    """
    cdef Py_ssize_t height = inside.shape[0], width = inside.shape[1]
    cdef Py_ssize_t y, x, event, run, count = 0, first = 0, above, regions = 0
    cdef int[::1] columns = np.empty(width + 2 * WORD, np.intc)
    table = np.empty((height * 4 + width, 4), np.intp)
    cdef Py_ssize_t[:, ::1] runs = table
    # Each has a zero before the row, and zeros after it.
    cdef flag[:, ::1] scratch = np.zeros((5, width + 2 * WORD + 1), np.uint8)
    cdef flag* here = &scratch[0, 1]
    cdef flag* up = &scratch[1, 1]
    cdef flag* left = &scratch[2, 1]
    cdef flag* left_above = &scratch[3, 1]
    cdef flag* events = &scratch[4, 1]
    with nogil:
        for y in range(height):
            if count + width > runs.shape[0]:
                with gil:
                    table = np.empty((4 * count + width, 4), np.intp)
                    table[:count] = runs[:count]
                    runs = table
            left, left_above = left_above, left
            both(up, here, &inside[y, 0], width)
            memcpy(here, &inside[y, 0], width)
            both(left, here, here - 1, width)
            if normalised is not None:
                part(
                    left, up, here, &normalised[y, 0], &normalised[max(y - 1, 0), 0],
                    discontinuity, width,
                )
            find_events(events, here, left, up, left_above, width + 1)
            above, first = first, count
            for event in range(list_nonzero(&columns[0], events, width + 1)):
                x = columns[event]
                if events[x] & ENDS:
                    runs[count - 1, STOP] = x
                if events[x] & BEGINS:
                    runs[count, ROW], runs[count, START], runs[count, REGION] = y, x, count
                    count += 1
                if events[x] & MEETS:
                    while runs[above, STOP] <= x:
                        above += 1
                    join(runs, above, count - 1)
            if wrap and here[0] and here[width - 1]:
                join(runs, first, count - 1)
        # A run's parent always comes before it, and so has its number already.
        for run in range(count):
            if runs[run, REGION] == run:
                runs[run, REGION] = regions
                regions += 1
            else:
                runs[run, REGION] = runs[runs[run, REGION], REGION]
    return table[:count], regions


def paint(const Py_ssize_t[:, ::1] runs, const flag[::1] chosen, flag[:, ::1] out, flag value):
    """Set the pixels of the `chosen` regions to `value`."""
    cdef Py_ssize_t run
    with nogil:
        for run in range(runs.shape[0]):
            if chosen[runs[run, REGION]]:
                memset(
                    &out[runs[run, ROW], runs[run, START]], value,
                    runs[run, STOP] - runs[run, START],
                )


def add_tile_ranges(
    const float[:, ::1] normalised, const Py_ssize_t[:, ::1] runs, const flag[::1] chosen,
    int shift, float[:, ::1] low, float[:, ::1] negated_high,
):
    """Widen each tile's range by the two ends of every piece of a `chosen` region's run in it."""
    cdef Py_ssize_t run, y, x, last, tile
    cdef float left, right
    with nogil:
        for run in range(runs.shape[0]):
            if not chosen[runs[run, REGION]]:
                continue
            y, x = runs[run, ROW], runs[run, START]
            while x < runs[run, STOP]:
                tile = x >> shift
                last = min((tile + 1) << shift, runs[run, STOP]) - 1
                left, right = normalised[y, x], normalised[y, last]
                low[y >> shift, tile] = min(low[y >> shift, tile], left, right)
                negated_high[y >> shift, tile] = min(negated_high[y >> shift, tile], -left, -right)
                x = last + 1


def bridge_gaps(
    float[:, ::1] depth, flag[:, ::1] known, bint downward, Py_ssize_t widest, float tolerance
):
    """In place, interpolate each gap of a few pixels whose ends agree, along rows or columns."""
    cdef Py_ssize_t y, x, back, farthest, width = depth.shape[1], dy = downward, dx = not downward
    cdef float rise, step
    with nogil:
        for y in range(depth.shape[0]):
            x = -1
            while True:
                x = next_flag(&known[y, 0], 1, x + 1, width)
                if x == width:
                    break
                back, farthest = 1, min(widest + 1, y if downward else x)
                while back <= farthest and not known[y - back * dy, x - back * dx]:
                    back += 1
                if not 1 < back <= farthest:
                    continue
                rise = depth[y, x] - depth[y - back * dy, x - back * dx]
                step = rise / back
                while back > 1 and fabsf(rise) <= tolerance:
                    back -= 1
                    known[y - back * dy, x - back * dx] = True
                    depth[y - back * dy, x - back * dx] = (
                        depth[y - (back + 1) * dy, x - (back + 1) * dx] + step
                    )


def copy_where(float[:, ::1] out, const float[:, ::1] values, const flag[:, ::1] where):
    """For a few pixels of a large map. Without `values`, they become 0."""
    cdef Py_ssize_t y, x, width = out.shape[1]
    with nogil:
        for y in range(out.shape[0]):
            x = next_flag(&where[y, 0], 1, 0, width)
            while x < width:
                out[y, x] = 0 if values is None else values[y, x]
                x = next_flag(&where[y, 0], 1, x + 1, width)


cdef row_loop add_flags(bytes_out sums, bytes_in flags, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        sums[x] += flags[x]


def tile_counts(const flag[:, ::1] flags, Py_ssize_t side):
    """How many flags are set in each square tile, whose side is under 256."""
    cdef Py_ssize_t row, column, k, total, height = flags.shape[0], width = flags.shape[1]
    result = np.empty(((height + side - 1) // side, (width + side - 1) // side), np.intp)
    cdef Py_ssize_t[:, ::1] counts = result
    cdef flag[::1] sums = np.empty(counts.shape[1] * side, np.uint8)
    with nogil:
        for row in range(counts.shape[0]):
            sums[:] = 0
            for k in range(row * side, min((row + 1) * side, height)):
                add_flags(&sums[0], &flags[k, 0], width)
            for column in range(counts.shape[1]):
                total = 0
                for k in range(column * side, (column + 1) * side):
                    total += sums[k]
                counts[row, column] = total
    return result
