"""The surface behind a hole pixel, from the ends of its row, column and diagonals.

"Behind" is lower here. `holes` is the table of runs of the pixels that are not `known`.
"""

from libc.math cimport fabsf

import numpy as np

from rows cimport ROW, START, STOP, flag

cdef enum:
    # A surface's slope is read this many steps behind its rim, clear of the outline.
    SLOPE_SETBACK = 18

cdef struct Vote:
    float gap, share, row_weight, widest, spare
    int lining

cdef struct End:
    Py_ssize_t steps
    bint found
    float rim, continued


cdef inline End look(
    const float[:, ::1] levels, const float[:, :, ::1] slopes, int shift, Py_ssize_t y,
    Py_ssize_t x, Py_ssize_t dy, Py_ssize_t dx, Py_ssize_t steps,
) noexcept nogil:
    cdef End end = End(steps, False, 0, 0)
    y, x = y + steps * dy, x + steps * dx
    if 0 <= y < levels.shape[0] and 0 <= x < levels.shape[1]:
        end.found, end.rim = True, levels[y, x]
        y = min(max(y + SLOPE_SETBACK * dy, 0), levels.shape[0] - 1) >> shift
        x = min(max(x + SLOPE_SETBACK * dx, 0), levels.shape[1] - 1) >> shift
        end.continued = end.rim - steps * (dx * slopes[0, y, x] + dy * slopes[1, y, x])
    return end


cdef inline int steps_from(
    const flag[:, ::1] known, const int[:, :, ::1] recent, Py_ssize_t y, Py_ssize_t x,
    Py_ssize_t line,
) noexcept nogil:
    """One step more than the neighbour (y, x) needs to reach a known pixel or the frame."""
    if 0 <= y < known.shape[0] and 0 <= x < known.shape[1] and not known[y, x]:
        return recent[y & 1, x, line] + 1
    return 1


def line_rims(
    const float[:, ::1] levels, const flag[:, ::1] known, const Py_ssize_t[:, ::1] holes,
    Py_ssize_t pixels, const float[:, :, ::1] slopes, int shift, Vote vote,
    float[:, ::1] lined, flag[:, ::1] lining,
):
    """Write the surface behind into `lined`, and mark `lining`, along the rims of the shadows."""
    cdef Py_ssize_t run, y, x, line, index = 0, nearest, closest
    cdef int[:, ::1] upward = np.empty((pixels, 3), np.intc)
    cdef int[:, :, ::1] recent = np.empty((2, known.shape[1], 3), np.intc)
    cdef float beyond = max(known.shape[0], known.shape[1]) / <float>8
    cdef float length, nearness, weight, weights, values, all_lines, shadow_lines, rim, step
    cdef End a, b
    with nogil:
        for run in range(holes.shape[0]):
            y = holes[run, ROW]
            for x in range(holes[run, START], holes[run, STOP]):
                for line in range(3):
                    upward[index, line] = steps_from(known, recent, y - 1, x + 1 - line, line)
                    recent[y & 1, x, line] = upward[index, line]
                index += 1
        for run in range(holes.shape[0] - 1, -1, -1):
            y = holes[run, ROW]
            for x in range(holes[run, STOP] - 1, holes[run, START] - 1, -1):
                index -= 1
                nearest = min(x + 1 - holes[run, START], holes[run, STOP] - x)
                for line in range(3):
                    recent[y & 1, x, line] = steps_from(known, recent, y + 1, x + line - 1, line)
                    nearest = min(nearest, recent[y & 1, x, line], upward[index, line])
                if nearest > vote.lining:
                    continue
                weights = values = all_lines = shadow_lines = rim = 0
                closest = vote.lining + 1
                for line in range(4):
                    if line == 3:
                        a = look(levels, slopes, shift, y, x, 0, -1, x + 1 - holes[run, START])
                        b = look(levels, slopes, shift, y, x, 0, 1, holes[run, STOP] - x)
                    else:
                        a = look(levels, slopes, shift, y, x, -1, 1 - line, upward[index, line])
                        b = look(levels, slopes, shift, y, x, 1, line - 1, recent[y & 1, x, line])
                    if a.found and a.steps < closest:
                        closest, rim = a.steps, a.rim
                    if b.found and b.steps < closest:
                        closest, rim = b.steps, b.rim
                    length = a.steps + b.steps
                    if a.found and b.found:
                        weight = nearness = line_weight(line, vote) / (length * length)
                        values += weight * min(a.continued, b.continued)
                        step = fabsf(a.continued - b.continued)
                        if step > vote.gap and length <= vote.widest * step + vote.spare:
                            shadow_lines += nearness
                    elif a.found or b.found:
                        # A line that ends at the frame says little, but most along a blank band.
                        length += 0 if line == 3 else beyond
                        nearness = line_weight(line, vote) / (length * length)
                        weight = nearness * <float>(0.05 if line == 3 else 1e-4)
                        values += weight * (a.continued + b.continued)
                    else:
                        continue
                    weights += weight
                    all_lines += nearness
                # A long line can pass close by a surface that is farther back than its ends.
                if (
                    closest <= vote.lining and shadow_lines > vote.share * all_lines
                    and values <= (rim + vote.gap) * weights
                ):
                    lined[y, x], lining[y, x] = values / weights, True


cdef inline float line_weight(Py_ssize_t line, Vote vote) noexcept nogil:
    return vote.row_weight if line == 3 else 1 if line == 1 else 0.5


def settle(
    float[:, ::1] lined, const flag[:, ::1] fixed, const Py_ssize_t[::1] places, float gap,
    int rounds,
):
    """Average each of `places` with opposite pairs of `fixed` neighbours that are not in front."""
    cdef Py_ssize_t index, y, x, dy, dx, line, width = lined.shape[1]
    cdef float total, count, a, b
    cdef int _
    with nogil:
        for _ in range(rounds):
            for index in range(places.shape[0]):
                y, x = places[index] // width, places[index] % width
                if not (0 < y < lined.shape[0] - 1 and 0 < x < width - 1):
                    continue
                total, count = lined[y, x], 1
                for line in range(4):
                    dy, dx = line < 3, line - 1 if line < 3 else 1
                    a, b = lined[y + dy, x + dx], lined[y - dy, x - dx]
                    if fixed[y + dy, x + dx] and fixed[y - dy, x - dx]:
                        if max(a, b) < lined[y, x] + gap:
                            total += a + b
                            count += 2
                lined[y, x] = total / count
