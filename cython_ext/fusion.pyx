"""Region fusion (Nguyen and Brown, 2015) for the L0 and L0-psi gradient penalties."""

cimport cython
from libc.math cimport fabsf
from libc.string cimport memcpy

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
    cdef float unit_step_cost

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
        cdef Py_ssize_t turn, count = self.height * self.width
        cdef int pixel
        cdef float* values = &out[0, 0]
        self.unit_step_cost = unit_step_cost
        with nogil:
            self.split_into_pixels(target, weight)
            self.pass_over_pixels(schedule[0])
            for turn in range(1, schedule.shape[0]):
                count = self.link_pixels() if turn == 1 else self.hand_over_borders(count)
                self.pass_over_regions(count, schedule[turn])
            for pixel in range(self.height * self.width):
                # A parent comes before its children, so its value is final by now.
                values[pixel] = self.value[pixel] = self.value[self.parent[pixel]]

    cdef void split_into_pixels(
        self, const float[:, ::1] target, const float[:, ::1] weight
    ) noexcept nogil:
        cdef int pixel, count = self.height * self.width
        memcpy(&self.mass[0], &weight[0, 0], count * sizeof(float))
        memcpy(&self.mean[0], &target[0, 0], count * sizeof(float))
        memcpy(&self.value[0], &target[0, 0], count * sizeof(float))
        for pixel in range(count):
            self.parent[pixel] = pixel

    cdef inline bint fuses(self, int i, int j, float border_cost) noexcept nogil:
        """Decide one pair. A region fuses once at most in a pass: more would flatten slopes."""
        if self.parent[j] != j:
            return False
        cdef float step, gap = self.mean[i] - self.mean[j]
        cdef int case = cheapest_case(
            self.mass[i], self.mass[j], gap, border_cost, self.unit_step_cost
        )
        if case == FUSE:
            self.mean[i] = self.value[i] = self.pooled_mean(i, j, gap)
            self.mass[i] += self.mass[j]
            self.parent[j] = i
        elif case == STEP:
            step = 1 if gap > 0 else -1
            self.value[i] = self.pooled_mean(i, j, gap - step)
            self.value[j] = self.value[i] - step
        else:
            self.value[i], self.value[j] = self.mean[i], self.mean[j]
        return case == FUSE

    cdef void pass_over_pixels(self, float beta) noexcept nogil:
        """The first pass needs no lists, as each region's neighbours are those on the grid."""
        cdef Py_ssize_t y, x
        cdef int i = 0
        for y in range(self.height):
            for x in range(self.width):
                if self.parent[i] == i and not (x + 1 < self.width and self.fuses(i, i + 1, beta)):
                    if y + 1 < self.height:
                        self.fuses(i, i + self.width, beta)
                i += 1

    cdef void pass_over_regions(self, Py_ssize_t count, float beta) noexcept nogil:
        cdef Py_ssize_t index
        cdef int i, border
        for index in range(count):
            i = self.alive[index]
            border = self.first_border[i] if self.parent[i] == i else 0
            while border and not self.fuses(i, self.neighbour[border], beta * self.length[border]):
                border = self.next_border[border]

    cdef inline float pooled_mean(self, int i, int j, float gap) noexcept nogil:
        return self.mean[i] - gap * self.mass[j] / (self.mass[i] + self.mass[j])

    cdef Py_ssize_t link_pixels(self) noexcept nogil:
        """List the regions after the first pass, and their borders. Returns their count."""
        cdef Py_ssize_t y, x, count = 0
        cdef int i, pixel = 0, spare = 1
        for y in range(self.height):
            for x in range(self.width):
                i = self.alive[count] = self.parent[pixel]
                self.first_border[pixel] = 0
                count += i == pixel
                if x + 1 < self.width:
                    spare += self.add_border(spare, 1, i, self.parent[pixel + 1])
                if y + 1 < self.height:
                    spare += self.add_border(spare, 1, i, self.parent[pixel + self.width])
                pixel += 1
        return count

    cdef Py_ssize_t hand_over_borders(self, Py_ssize_t count) noexcept nogil:
        """Move every border to the regions that now hold its two sides. Returns their count."""
        cdef Py_ssize_t index, kept = 0
        cdef int old, i, border, following
        # A border only ever moves to an earlier region, whose own list is already emptied.
        for index in range(count):
            old = self.alive[kept] = self.alive[index]
            i, border = self.parent[old], self.first_border[old]
            kept += i == old
            self.first_border[old] = 0
            while border:
                following = self.next_border[border]
                self.add_border(border, self.length[border], i, self.parent[self.neighbour[border]])
                border = following
        return kept

    cdef inline bint add_border(self, int slot, int length, int i, int j) noexcept nogil:
        """Returns whether it took the `slot`. If the two have a border already, that grows."""
        if i == j:
            return False
        cdef int owner = min(i, j), other = max(i, j), twin = self.first_border[owner]
        while twin:
            if self.neighbour[twin] == other:
                self.length[twin] += length
                return False
            twin = self.next_border[twin]
        self.neighbour[slot], self.length[slot] = other, length
        self.next_border[slot] = self.first_border[owner]
        self.first_border[owner] = slot
        return True
