"""The boundaries of holes, read along short lines that lead from a hole into the known pixels."""

cimport cython
from libc.math cimport fabsf

from rows cimport REGION, ROW, START, STOP, flag, next_flag

# The columns of a survey. PIXELS counts a boundary's pixels, and ROUGH those that lie beside a
# depth discontinuity.
cpdef enum:
    LINES, RISING, FALLING, PIXELS, HIDDEN_PIXELS, ROUGH, HIDDEN_ROUGH, TALLIES

cdef enum:
    WIDEST_MIXING = 12
    # How far from any hole a pixel stands for the map's usual roughness.
    CLEARANCE = 4


@cython.final
cdef class Boundaries:
    """`holes` is the table of runs of the pixels that are not `known`."""

    cdef const float[:, ::1] normalised
    cdef const flag[:, ::1] known, hidden
    cdef const Py_ssize_t[:, ::1] holes
    cdef Py_ssize_t height, width
    cdef float discontinuity
    cdef Py_ssize_t[:, ::1] tallies
    cdef bint with_roughness
    cdef const flag[::1] mixed
    cdef const flag[:, ::1] widths
    cdef flag[:, ::1] trusted

    def __init__(self, normalised, known, hidden, holes, float discontinuity):
        self.normalised, self.known, self.hidden, self.holes = normalised, known, hidden, holes
        self.height, self.width = known.shape
        self.discontinuity = discontinuity

    def survey(self, tallies, bint with_roughness):
        """Count for each hole its lines, and those that rise or fall steeply, then level off."""
        self.tallies, self.with_roughness = tallies, with_roughness
        with nogil:
            self.walk(False)

    def peel(self, mixed, widths, trusted):
        """Clear `trusted` on the steep part of each line of a `mixed` hole.

        Other boundaries lose `widths[hole, is_hidden]` pixels.
        """
        self.mixed, self.widths, self.trusted = mixed, widths, trusted
        with nogil:
            self.walk(True)

    def usual_roughness(self, Py_ssize_t stride):
        """Among every `stride`-th pixel clear of the deep holes: the count, and the rough ones."""
        cdef Py_ssize_t row, column, y, x, count = 0, rough = 0
        with nogil:
            for row in range(self.height // stride):
                for column in range(self.width // stride):
                    # Staggered, or an upright outline could fall between the samples.
                    y, x = row * stride + column % stride, column * stride + row % stride
                    if self.is_known(y, x) and not (
                        self.is_deep(y - CLEARANCE, x) or self.is_deep(y + CLEARANCE, x)
                        or self.is_deep(y, x - CLEARANCE) or self.is_deep(y, x + CLEARANCE)
                    ):
                        count += 1
                        rough += self.is_rough(y, x)
        return count, rough

    cdef inline bint is_known(self, Py_ssize_t y, Py_ssize_t x) noexcept nogil:
        return 0 <= y < self.height and 0 <= x < self.width and self.known[y, x]

    cdef inline bint is_deep(self, Py_ssize_t y, Py_ssize_t x) noexcept nogil:
        return not (
            self.is_known(y, x) or self.is_known(y - 1, x) or self.is_known(y + 1, x)
            or self.is_known(y, x - 1) or self.is_known(y, x + 1)
        )

    cdef inline bint is_rough(self, Py_ssize_t y, Py_ssize_t x) noexcept nogil:
        cdef Py_ssize_t v, u
        cdef float centre = self.normalised[y, x], low = 0, high = 0, rise
        cdef Py_ssize_t[3] rows = [max(y - 1, 0), y, min(y + 1, self.height - 1)]
        cdef Py_ssize_t[3] columns = [max(x - 1, 0), x, min(x + 1, self.width - 1)]
        for v in range(3):
            for u in range(3):
                rise = self.normalised[rows[v], columns[u]] - centre
                rise *= self.known[rows[v], columns[u]]
                low, high = min(low, rise), max(high, rise)
        return high - low > self.discontinuity

    cdef void walk(self, bint peeling) noexcept nogil:
        cdef Py_ssize_t run, hole, y, x, dy, side, stop
        cdef const flag* beside
        for run in range(self.holes.shape[0]):
            y, hole = self.holes[run, ROW], self.holes[run, REGION]
            if peeling and not (self.mixed[hole] or self.widths[hole, 0] or self.widths[hole, 1]):
                continue
            if self.holes[run, START] > 0:
                self.visit(peeling, hole, y, self.holes[run, START], 0, -1)
            if self.holes[run, STOP] < self.width:
                self.visit(peeling, hole, y, self.holes[run, STOP] - 1, 0, 1)
            for side in range(2):
                dy = 2 * side - 1
                if 0 <= y + dy < self.height:
                    beside, stop = &self.known[y + dy, 0], self.holes[run, STOP]
                    x = next_flag(beside, 1, self.holes[run, START], stop)
                    while x < stop:
                        self.visit(peeling, hole, y, x, dy, 0)
                        x = next_flag(beside, 1, x + 1, stop)

    cdef inline void visit(
        self, bint peeling, Py_ssize_t hole, Py_ssize_t y, Py_ssize_t x, Py_ssize_t dy,
        Py_ssize_t dx,
    ) noexcept nogil:
        cdef bint is_hidden = self.hidden is not None and self.hidden[y, x], levels_off
        cdef Py_ssize_t depth
        cdef float rise
        y, x = y + dy, x + dx
        if peeling:
            depth = self.widths[hole, is_hidden]
            if self.mixed[hole]:
                depth = max(depth, self.steep_depth(y, x, dy, dx, &levels_off) + 1)
            self.clear(y, x, dy, dx, depth)
            return
        # Hairline holes follow the outlines even in a faultless map.
        if self.with_roughness and self.is_deep(y - 2 * dy, x - 2 * dx):
            self.tallies[hole, PIXELS + is_hidden] += 1
            self.tallies[hole, ROUGH + is_hidden] += self.is_rough(y, x)
        depth = self.steep_depth(y, x, dy, dx, &levels_off)
        if not depth:
            self.tallies[hole, LINES] += self.is_known(y + dy, x + dx)
        elif self.is_known(y + (depth + 1) * dy, x + (depth + 1) * dx):
            rise = self.normalised[y + depth * dy, x + depth * dx] - self.normalised[y, x]
            self.tallies[hole, LINES] += 1
            self.tallies[hole, RISING] += levels_off and rise > self.discontinuity
            self.tallies[hole, FALLING] += levels_off and rise < -self.discontinuity

    cdef inline Py_ssize_t steep_depth(
        self, Py_ssize_t y, Py_ssize_t x, Py_ssize_t dy, Py_ssize_t dx, bint* levels_off
    ) noexcept nogil:
        """How many steps from the hole are steep, or lead up to that, and all of one sign."""
        cdef Py_ssize_t depth = 0, stride = dy * self.width + dx
        cdef Py_ssize_t room = min(WIDEST_MIXING, (
            self.height - 1 - y if dy > 0 else y if dy else self.width - 1 - x if dx > 0 else x
        ))
        cdef const float* value = &self.normalised[y, x]
        cdef const flag* known = &self.known[y, x]
        cdef float step, steepest = 0, steep = self.discontinuity / 2
        cdef bint leads_up
        levels_off[0] = False
        while depth < room and known[stride]:
            step = value[stride] - value[0]
            # A blur's foot is as gentle as its shoulder.
            leads_up = fabsf(step) > 2 * fabsf(steepest)
            if (step * steepest < 0) | (
                (fabsf(step) < steep) | (20 * fabsf(step) < fabsf(steepest))
            ) & ~leads_up:
                levels_off[0] = fabsf(step) < fabsf(steepest) / 2
                break
            steepest = step if fabsf(step) > fabsf(steepest) else steepest
            value, known, depth = value + stride, known + stride, depth + 1
        return depth if fabsf(steepest) >= steep else 0

    cdef inline void clear(
        self, Py_ssize_t y, Py_ssize_t x, Py_ssize_t dy, Py_ssize_t dx, Py_ssize_t depth
    ) noexcept nogil:
        """With a brush three pixels wide, which reaches into the corners."""
        cdef Py_ssize_t v, u, last_y = y + (depth - 1) * dy, last_x = x + (depth - 1) * dx
        cdef Py_ssize_t top = min(y, last_y) - (dy == 0), bottom = max(y, last_y) + (dy == 0)
        cdef Py_ssize_t left = min(x, last_x) - (dx == 0), right = max(x, last_x) + (dx == 0)
        for v in range(max(top, 0), min(bottom + 1, self.height) if depth else 0):
            for u in range(max(left, 0), min(right + 1, self.width)):
                self.trusted[v, u] = False
