"""4-connected regions, as runs along the rows that a union-find joins."""

from libc.math cimport fabsf
from libc.string cimport memset

import numpy as np

from rows cimport (
    REGION, ROW, START, STOP, WORD, bytes_in, bytes_out, flag, list_nonzero, next_flag, regain_gil,
    release_gil_for, row_in, row_loop,
)

# In pixels: two vectors of flags.
cdef enum:
    STRETCH = 64


cdef row_loop mark_outlines(bytes_out breaks, bytes_in inside, Py_ssize_t count) noexcept nogil:
    """Set each break, from before the row to after it, that has the inside on one side only."""
    cdef Py_ssize_t x
    breaks[0], breaks[count] = inside[0], inside[count - 1]
    for x in range(1, count):
        breaks[x] = inside[x] ^ inside[x - 1]


cdef row_loop mark_discontinuities(
    bytes_out breaks, bytes_in inside, row_in depth, float discontinuity, Py_ssize_t count
) noexcept nogil:
    """Add the breaks at steps in depth. Stretches with no pixel inside are not read."""
    cdef Py_ssize_t x, first = next_flag(inside, 1, 1, count)
    while first < count:
        # The last stretch overlaps the one before it, so that it has no remainder.
        first = max(min(first, count - STRETCH), 1)
        for x in range(first, min(first + STRETCH, count)):
            breaks[x] |= inside[x] & (not fabsf(depth[x] - depth[x - 1]) <= discontinuity)
        first = next_flag(inside, 1, first + STRETCH, count)


cdef inline Py_ssize_t root(Py_ssize_t[:, ::1] runs, Py_ssize_t run) noexcept nogil:
    while runs[run, REGION] != run:
        runs[run, REGION] = runs[runs[run, REGION], REGION]
        run = runs[run, REGION]
    return run


cdef inline void join(Py_ssize_t[:, ::1] runs, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    a, b = root(runs, a), root(runs, b)
    runs[max(a, b), REGION] = min(a, b)


cdef inline void join_rows(
    Py_ssize_t[:, ::1] runs, Py_ssize_t upper, Py_ssize_t first, Py_ssize_t count,
    const float* above, const float* here, float discontinuity,
) noexcept nogil:
    """Join the runs that touch. One row's begin at `upper`, and the next row's at `first`.

    With the rows' depths, two runs must also agree in at least one column.
    """
    cdef Py_ssize_t x, stop, lower = first
    cdef bint upper_ends
    while upper < first and lower < count:
        x = max(runs[upper, START], runs[lower, START])
        stop = min(runs[upper, STOP], runs[lower, STOP])
        while above and x < stop and not fabsf(here[x] - above[x]) <= discontinuity:
            x += 1
        if x < stop:
            join(runs, upper, lower)
        upper_ends = runs[upper, STOP] == stop
        lower += runs[lower, STOP] == stop
        upper += upper_ends


def find_runs(
    const flag[:, ::1] inside, const float[:, ::1] normalised=None, float discontinuity=0,
    bint wrap=False,
):
    """The runs of `inside` in reading order, and the count of regions.

    With `normalised`, neighbours that differ by more than `discontinuity` are not joined.
    """
    cdef Py_ssize_t height = inside.shape[0], width = inside.shape[1]
    cdef Py_ssize_t y, x, number, run, count = 0, first = 0, upper, regions = 0
    cdef int[::1] columns = np.empty(width + 2 * WORD, np.intc)
    table = np.empty((height * 4 + width, 4), np.intp)
    cdef Py_ssize_t[:, ::1] runs = table
    cdef flag[::1] breaks = np.zeros(width + 1 + WORD, np.uint8)
    cdef const flag* row
    cdef const float* here = NULL
    cdef const float* above
    with nogil:
        for y in range(height):
            if count + width > runs.shape[0]:
                with gil:
                    table = np.empty((4 * count + width, 4), np.intp)
                    table[:count] = runs[:count]
                    runs = table
            row, above, upper, first = &inside[y, 0], here, first, count
            mark_outlines(&breaks[0], row, width)
            if normalised is not None:
                here = &normalised[y, 0]
                mark_discontinuities(&breaks[0], row, here, discontinuity, width)
            # A run reaches from one break to the next.
            for number in range(list_nonzero(&columns[0], &breaks[0], width + 1) - 1):
                x = columns[number]
                runs[count, ROW], runs[count, REGION] = y, count
                runs[count, START], runs[count, STOP] = x, columns[number + 1]
                count += row[x] != 0
            join_rows(runs, upper, first, count, above, here, discontinuity)
            if wrap and row[0] and row[width - 1]:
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


cdef inline Py_ssize_t count_surrounded_in_row(
    bytes_in above, bytes_in here, bytes_in below, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t x
    cdef int count = 0
    for x in range(1, width - 1):
        count += here[x - 1] & here[x] & here[x + 1] & above[x] & below[x]
    return count


def count_surrounded(const flag[:, ::1] flags, Py_ssize_t stride):
    """In every `stride`-th inner row, count the set flags whose four neighbours are set too.

    Returns that count, and that of all set flags in those rows.
    """
    cdef Py_ssize_t row, y, x, surrounded = 0, total = 0, width = flags.shape[1]
    cdef const flag* here
    cdef int in_row
    state = release_gil_for(flags.shape[0] * width // (8 * stride))
    for row in range((flags.shape[0] - 3 + stride) // stride):
        y = 1 + row * stride
        here, in_row = &flags[y, 0], 0
        surrounded += count_surrounded_in_row(&flags[y - 1, 0], here, &flags[y + 1, 0], width)
        for x in range(width):
            in_row += here[x]
        total += in_row
    regain_gil(state)
    return surrounded, total
