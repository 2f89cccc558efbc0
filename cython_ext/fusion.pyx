"""Region fusion (Nguyen and Brown, 2015) for the L0 and L0-psi gradient penalties."""

cimport cython
from libc.math cimport fabsf

import numpy as np

cpdef enum:
    FUSE = 0
    STEP = 1
    APART = 2


cpdef inline int cheapest_case(
    float mass_i, float mass_j, float gap, float border_cost, float unit_step_cost
) noexcept nogil:
    """Choose for two neighbours whose means differ by `gap`. A step cost of 1 is plain L0."""
    # All three costs are multiplied by the total mass, which spares a division.
    cdef float product = mass_i * mass_j, excess = fabsf(gap) - <float>1
    cdef float apart = border_cost * (mass_i + mass_j)
    cdef float fuse = product * gap * gap
    cdef float step = product * excess * excess + unit_step_cost * apart
    if fuse <= min(step, apart):
        return FUSE
    return STEP if step < apart else APART


@cython.final
cdef class Regions:
    """The regions of one map size, in flat arrays that every call of `solve` reuses.

    A region is named after its first pixel. Each border is stored once, in a linked list that
    belongs to the earlier of its two regions. Border 0 ends a list.
    """

    cdef Py_ssize_t height, width
    cdef int[::1] parent, alive, first_border, next_border, neighbour, length
    cdef float[::1] mass, mean, value

    def __init__(self, Py_ssize_t height, Py_ssize_t width):
        self.height, self.width = height, width
        size = height * width
        if size >= 2**30 - 1:
            raise MemoryError("region fusion numbers its borders in 32 bits")
        self.parent, self.alive, self.first_border = np.zeros((3, size), np.intc)
        self.next_border, self.neighbour, self.length = np.zeros((3, 2 * size + 1), np.intc)
        self.mass, self.mean, self.value = np.zeros((3, size), np.float32)

    def solve(
        self, const float[:, ::1] target, const float[:, ::1] weight, const float[::1] schedule,
        float unit_step_cost, float[:, ::1] out,
    ):
        """Make one pass for each border cost in `schedule`, starting from single pixels."""
        cdef Py_ssize_t y, x, turn, kept, count = self.height * self.width
        cdef int pixel = 0
        with nogil:
            self.split_into_pixels(target, weight)
            for turn in range(schedule.shape[0]):
                kept = self.make_pass(count, schedule[turn], unit_step_cost)
                if kept < count and turn + 1 < schedule.shape[0]:
                    self.hand_over_borders(count, 8 * (count - kept) < count)
                    count = self.drop_absorbed(count)
            for y in range(self.height):
                for x in range(self.width):
                    # A parent comes before its children, so its value is final by now.
                    out[y, x] = self.value[pixel] = self.value[self.parent[pixel]]
                    pixel += 1

    cdef void split_into_pixels(
        self, const float[:, ::1] target, const float[:, ::1] weight
    ) noexcept nogil:
        cdef Py_ssize_t y, x
        cdef int pixel = 0, right, down
        for y in range(self.height):
            for x in range(self.width):
                self.parent[pixel] = self.alive[pixel] = pixel
                self.mass[pixel] = weight[y, x]
                self.mean[pixel] = self.value[pixel] = target[y, x]
                right, down = 2 * pixel + 1, 2 * pixel + 2
                self.neighbour[right], self.neighbour[down] = pixel + 1, pixel + self.width
                self.length[right] = self.length[down] = 1
                self.next_border[down] = 0
                self.next_border[right] = down if y + 1 < self.height else 0
                self.first_border[pixel] = right if x + 1 < self.width else self.next_border[right]
                pixel += 1

    cdef Py_ssize_t make_pass(
        self, Py_ssize_t count, float beta, float unit_step_cost
    ) noexcept nogil:
        """Decide the pairs in order. A region fuses once at most: more would flatten slopes."""
        cdef Py_ssize_t index, kept = count
        cdef int i, j, border, case
        cdef float gap, step
        for index in range(count):
            i = self.alive[index]
            border = self.first_border[i] if self.parent[i] == i else 0
            while border:
                j = self.neighbour[border]
                if self.parent[j] == j:
                    gap = self.mean[i] - self.mean[j]
                    case = cheapest_case(
                        self.mass[i], self.mass[j], gap, beta * self.length[border], unit_step_cost
                    )
                    if case == FUSE:
                        self.mean[i] = self.value[i] = self.pooled_mean(i, j, gap)
                        self.mass[i] += self.mass[j]
                        self.parent[j] = i
                        kept -= 1
                        break
                    if case == STEP:
                        step = 1 if gap > 0 else -1
                        self.value[i] = self.pooled_mean(i, j, gap - step)
                        self.value[j] = self.value[i] - step
                    else:
                        self.value[i], self.value[j] = self.mean[i], self.mean[j]
                border = self.next_border[border]
        return kept

    cdef inline float pooled_mean(self, int i, int j, float gap) noexcept nogil:
        return self.mean[i] - gap * self.mass[j] / (self.mass[i] + self.mass[j])

    cdef void hand_over_borders(self, Py_ssize_t count, bint few_fused) noexcept nogil:
        """Move every border to the regions that now hold its two sides, and add up twins."""
        cdef Py_ssize_t index
        cdef int old, i, j, border, following, owner
        # A border only ever moves to an earlier region, whose own list is already emptied.
        for index in range(count):
            old = self.alive[index]
            if few_fused and self.is_untouched(old):
                continue
            i, border = self.parent[old], self.first_border[old]
            self.first_border[old] = 0
            while border:
                following = self.next_border[border]
                j = self.parent[self.neighbour[border]]
                if i != j:
                    owner = min(i, j)
                    self.add_border(border, owner, i + j - owner)
                border = following

    cdef inline bint is_untouched(self, int i) noexcept nogil:
        cdef int border = self.first_border[i]
        while border and self.parent[self.neighbour[border]] == self.neighbour[border]:
            border = self.next_border[border]
        return not border and self.parent[i] == i

    cdef inline void add_border(self, int border, int owner, int other) noexcept nogil:
        cdef int twin = self.first_border[owner]
        while twin:
            if self.neighbour[twin] == other:
                self.length[twin] += self.length[border]
                return
            twin = self.next_border[twin]
        self.neighbour[border] = other
        self.next_border[border] = self.first_border[owner]
        self.first_border[owner] = border

    cdef Py_ssize_t drop_absorbed(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t index, kept = 0
        cdef int i
        for index in range(count):
            i = self.alive[kept] = self.alive[index]
            kept += self.parent[i] == i
        return kept
