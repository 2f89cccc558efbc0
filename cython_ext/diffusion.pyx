"""One round of edge-enhancing diffusion: a new tensor, then three over-relaxed sweeps.

The stages run as a pipeline down the map, each a few rows behind the last, so that their results
stay in small ring buffers in the cache. A cell is the square between four pixels, and has the
index of its top-left one. tests/kernels/reference.py does the same on whole arrays.
"""

cimport cython
from libc.math cimport exp, fabsf, sqrtf
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

import numpy as np

from rows cimport bytes_in, bytes_out, flag, row_in, row_loop, row_out, span

cpdef enum:
    TILE = 8  # No stage reads farther than this from a hole.

cdef enum:
    WORD = 8
    SWEEPS = 3
    TENSOR_LAG = 6
    # First row of each ring in the scratch array.
    PIXELS = 0
    GRAD_X = PIXELS + 16
    GRAD_Y = GRAD_X + 8
    XX = GRAD_Y + 8
    XY = XX + 8
    YY = XY + 8
    CELL_EAST = YY + 8
    CELL_SOUTH = CELL_EAST + 2
    FLUX_X = CELL_SOUTH + 2
    FLUX_Y = FLUX_X + 2
    FALLING = FLUX_Y + 2
    RISING = FALLING + 4
    EAST = RISING + 4
    SOUTH = EAST + 4
    SOURCE = SOUTH + 4
    GAIN = SOURCE + 4
    # Single rows.
    SLOPES = GAIN + 4
    BLURRED = SLOPES + 4
    PULL = BLURRED + 3
    HALF_DONE = PULL + 1
    ODD = HALF_DONE + 1
    MOVES = ODD + 1
    ZEROS = MOVES + 1
    SCRATCH_ROWS = ZEROS + 1

cdef struct Taps:
    float centre, one, two, three

cdef struct Shape:
    float inverse_across, inverse_along, softness, coupling, floor, diagonal, oblique


cdef row_loop gradient(
    row_out grad_x, row_out grad_y, row_in top, row_in bottom, row_in slope_x, row_in slope_y,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float falling, rising
    for x in range(count):
        falling, rising = bottom[x + 1] - top[x], top[x + 1] - bottom[x]
        grad_x[x] = <float>0.5 * (falling + rising) - slope_x[x]
        grad_y[x] = <float>0.5 * (falling - rising) - slope_y[x]


cdef row_loop blur_5_rows(
    row_out out, row_in a, row_in b, row_in c, row_in d, row_in e, Taps taps, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        out[x] = taps.centre * c[x] + taps.one * (b[x] + d[x]) + taps.two * (a[x] + e[x])


cdef row_loop blur_7_rows(
    row_out out, row_in a, row_in b, row_in c, row_in d, row_in e, row_in f, row_in g, Taps taps,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        out[x] = (
            taps.centre * d[x] + taps.one * (c[x] + e[x])
            + taps.two * (b[x] + f[x]) + taps.three * (a[x] + g[x])
        )


cdef inline float blur_5(const float* row, Py_ssize_t x, Taps taps) noexcept nogil:
    return (
        taps.centre * row[x]
        + taps.one * (row[x - 1] + row[x + 1]) + taps.two * (row[x - 2] + row[x + 2])
    )


cdef inline float blur_7(const float* row, Py_ssize_t x, Taps taps) noexcept nogil:
    return blur_5(row, x, taps) + taps.three * (row[x - 3] + row[x + 3])


cdef row_loop products(
    row_out xx, row_out xy, row_out yy, row_in grad_x, row_in grad_y, Taps taps, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float gx, gy
    for x in range(count):
        gx, gy = blur_5(grad_x, x, taps), blur_5(grad_y, x, taps)
        xx[x], xy[x], yy[x] = gx * gx, gx * gy, gy * gy


cdef row_loop conductances(
    row_out east, row_out south, row_out falling, row_out rising, row_out flux_x, row_out flux_y,
    row_in xx, row_in xy, row_in yy, row_in slope_x, row_in slope_y, Taps taps, Shape shape,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float half = 0.5, one = 1
    cdef float a, b, c, mean, skew, radius, strong, weak, across, along, turn, diagonal
    for x in range(count):
        a, b, c = blur_7(xx, x, taps), blur_7(xy, x, taps), blur_7(yy, x, taps)
        mean, skew = half * (a + c), half * (a - c)
        radius = sqrtf(skew * skew + b * b + <float>1e-12)
        strong = (mean + radius) * shape.inverse_across
        weak = fabsf(mean - radius) * shape.inverse_along
        along = one / (one + weak + shape.coupling * strong)
        across = one / (one + strong)
        across += shape.softness * (sqrtf(across) - across) + shape.floor * along
        mean, turn = half * (across + along), half * (across - along) / radius
        a, b, c = mean + turn * skew, turn * b, mean - turn * skew
        diagonal = shape.diagonal * (a + c) + shape.oblique * fabsf(b)
        # All six are twice their true value, which cancels out of the equation.
        east[x], south[x] = a - diagonal, c - diagonal
        falling[x], rising[x] = diagonal + b, diagonal - b
        flux_x[x] = a * slope_x[x] + b * slope_y[x]
        flux_y[x] = b * slope_x[x] + c * slope_y[x]


cdef row_loop edges(
    row_out east, row_out south, row_in cell_east, row_in cell_east_above, row_in cell_south,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        east[x] = cell_east[x] + cell_east_above[x]
        south[x] = cell_south[x] + cell_south[x - 1]


cdef row_loop sources(
    row_out source, row_in flux_x, row_in flux_x_above, row_in flux_y, row_in flux_y_above,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        source[x] = (
            (flux_x[x - 1] - flux_x[x]) + (flux_x_above[x - 1] - flux_x_above[x])
            + (flux_y_above[x] - flux_y[x]) + (flux_y_above[x - 1] - flux_y[x - 1])
        )


cdef row_loop gains(
    row_out gain, bytes_in known, row_in east, row_in south, row_in south_above,
    row_in falling, row_in falling_above, row_in rising, row_in rising_above,
    float relaxation, Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float step
    for x in range(count):
        step = relaxation / (
            (east[x] + east[x - 1]) + (south[x] + south_above[x])
            + (falling[x] + falling_above[x - 1]) + (rising[x - 1] + rising_above[x])
        )
        gain[x] = <float>0 if known[x] else step


cdef row_loop relax_even(
    row_out half_done, row_out pull, row_in above, row_in here, row_in below, row_in east,
    row_in south, row_in south_above, row_in falling, row_in falling_above,
    row_in rising, row_in rising_above, row_in source, row_in gain, row_in odd, Py_ssize_t count,
) noexcept nogil:
    # Even columns, then odd ones: neither half depends on itself, so both loops vectorise.
    cdef Py_ssize_t x
    cdef float u, total
    for x in range(count):
        u = here[x]
        total = source[x] + (
            (south[x] * (below[x] - u) + south_above[x] * (above[x] - u))
            + (falling[x] * (below[x + 1] - u) + falling_above[x - 1] * (above[x - 1] - u))
            + (rising[x - 1] * (below[x - 1] - u) + rising_above[x] * (above[x + 1] - u))
        )
        pull[x] = total
        total += east[x] * (here[x + 1] - u) + east[x - 1] * (here[x - 1] - u)
        half_done[x] = u + (<float>1 - odd[x]) * gain[x] * total
    half_done[count] = here[count]


cdef row_loop relax_odd(
    row_out here, row_in half_done, row_in pull, row_in east, row_in gain, row_in odd,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float u, sideways
    for x in range(count):
        u = half_done[x]
        sideways = east[x] * (half_done[x + 1] - u) + east[x - 1] * (half_done[x - 1] - u)
        here[x] = u + odd[x] * gain[x] * (pull[x] + sideways)


cdef Taps gaussian_taps(double sigma, int radius):
    cdef double one = exp(-0.5 / (sigma * sigma)), two = one**4, three = one**9 * (radius > 2)
    cdef double total = 1 + 2 * (one + two + three)
    return Taps(1 / total, one / total, two / total, three / total)


cdef inline void repeat_by(
    float* out, const float* values, Py_ssize_t times, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x, copy
    for x in range(count):
        for copy in range(times):
            out[x * times + copy] = values[x]


cdef row_loop repeat(row_out out, row_in values, Py_ssize_t shift, Py_ssize_t count) noexcept nogil:
    # Each constant gets a vectorised loop of its own.
    if shift == 3:
        repeat_by(out, values, 8, count)
    elif shift == 2:
        repeat_by(out, values, 4, count)
    elif shift == 1:
        repeat_by(out, values, 2, count)
    else:
        repeat_by(out, values, 1, count)


cdef row_loop store_row(row_out out, row_out moved, row_in here, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        moved[x] += (here[x] - out[x]) * (here[x] - out[x])
        out[x] = here[x]


cdef row_loop mark_holes(bytes_out holes, bytes_in known, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        holes[x] |= known[x] ^ 1


@cython.final
cdef class Runs:
    """The pixel columns round the active tiles, for each row of tiles."""

    cdef Py_ssize_t[::1] first, start, stop
    # Whether the tiles of the rows above and below count too, and the pixels added on each side.
    cdef Py_ssize_t above, below, margin

    @staticmethod
    cdef Runs of(Py_ssize_t[:, ::1] room, Py_ssize_t above, Py_ssize_t below, Py_ssize_t margin):
        cdef Runs runs = Runs.__new__(Runs)
        runs.above, runs.below, runs.margin = above, below, margin
        runs.first, runs.start, runs.stop = room[0], room[1], room[2]
        return runs

    cdef void find(self, const flag[:, ::1] tiles, Py_ssize_t width) noexcept nogil:
        """`tiles` has a row of zeros on each side, and whole words in a row."""
        cdef Py_ssize_t row, word, column, count = 0, start
        cdef uint64_t own, upper, lower
        cdef flag chosen[WORD]
        for row in range(1, tiles.shape[0] - 1):
            self.first[row - 1] = count
            for word in range(tiles.shape[1] // WORD):
                memcpy(&own, &tiles[row, word * WORD], WORD)
                memcpy(&upper, &tiles[row - self.above, word * WORD], WORD)
                memcpy(&lower, &tiles[row + self.below, word * WORD], WORD)
                own |= upper | lower
                memcpy(chosen, &own, WORD)
                for column in range(WORD if own else 0):
                    if not chosen[column]:
                        continue
                    start = (word * WORD + column) * TILE - self.margin
                    if count == self.first[row - 1] or start > self.stop[count - 1]:
                        self.start[count] = max(start, 0)
                        count += 1
                    self.stop[count - 1] = min(start + TILE + 2 * self.margin, width)
        self.first[tiles.shape[0] - 2] = count


@cython.final
cdef class Diffusion:
    """Solves div(G (grad u - slope)) = 0 in place, where `estimate` is not `known`.

    `slopes` holds (x, y) slopes for blocks of 2**`slope_shift` pixels. The map is at least 2 by 2.
    A tile rests for good once the squares of its pixels' moves in a round sum to under
    `tuning.settled`.
    """

    cdef float[:, ::1] estimate, scratch
    cdef const flag[:, ::1] known
    cdef const float[:, :, ::1] slopes
    cdef Py_ssize_t height, width, slope_shift
    # Each stage works only as far from the active tiles as the later ones will read.
    cdef Runs holes, beside, over, under, near
    cdef Taps inner, outer
    cdef Shape shape
    cdef float relaxation, settled
    cdef flag[:, ::1] active

    def __init__(self, estimate, known, slopes, slope_shift, tuning):
        self.estimate, self.known = estimate, known
        self.slopes, self.slope_shift = slopes, slope_shift
        self.height, self.width = estimate.shape
        cdef Py_ssize_t rows, columns
        rows, columns = (self.height + TILE - 1) // TILE, (self.width + TILE - 1) // TILE
        self.active = np.zeros((rows + 2, (columns // WORD + 1) * WORD), np.uint8)
        cdef Py_ssize_t[:, :, ::1] room = np.empty((5, 3, rows * (columns // 2 + 1) + 1), np.intp)
        self.holes, self.near = Runs.of(room[0], 0, 0, 0), Runs.of(room[1], 1, 1, TILE)
        self.beside = Runs.of(room[2], 0, 0, TILE // 2)
        self.over, self.under = Runs.of(room[3], 0, 1, TILE // 2), Runs.of(room[4], 1, 0, TILE // 2)
        self.inner = gaussian_taps(tuning.gradient_sigma, 2)
        self.outer = gaussian_taps(tuning.tensor_sigma, 3)
        self.relaxation, self.settled = tuning.relaxation, tuning.settled
        self.shape = Shape(
            tuning.across**-2, tuning.along**-2, tuning.softness, tuning.coupling, tuning.floor,
            tuning.diagonal, tuning.oblique,
        )
        # Rows start on 32-byte boundaries, and have a tile of zeros on both sides.
        stride = (self.width // TILE + 3) * TILE
        memory = np.zeros(SCRATCH_ROWS * stride + TILE, np.float32)
        skip = -memory.ctypes.data % 32 // 4
        scratch = memory[skip : skip + SCRATCH_ROWS * stride].reshape(SCRATCH_ROWS, stride)
        scratch[ODD, 1::2] = 1
        self.scratch = scratch
        self.find_holes(np.empty(columns * TILE, np.uint8))

    cdef void find_holes(self, flag[::1] columns) noexcept nogil:
        cdef Py_ssize_t row, y, column
        cdef uint64_t any_hole
        for row in range(self.active.shape[0] - 2):
            memset(&columns[0], 0, columns.shape[0])
            for y in range(row * TILE, min((row + 1) * TILE, self.height)):
                mark_holes(&columns[0], &self.known[y, 0], self.width)
            for column in range(columns.shape[0] // TILE):
                memcpy(&any_hole, &columns[column * TILE], TILE)
                self.active[row + 1, column] = any_hole != 0

    cdef inline void rest_tiles(
        self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        cdef Py_ssize_t column, x
        cdef float total
        cdef float* moves
        for column in range(start // TILE, (stop + TILE - 1) // TILE):
            moves, total = self.row(MOVES, column * TILE, TILE), 0
            for x in range(TILE):
                total += moves[x]
                moves[x] = 0
            self.active[row + 1, column] = total >= self.settled

    def run_round(self):
        cdef Py_ssize_t y, sweep
        with nogil:
            self.holes.find(self.active, self.width)
            self.beside.find(self.active, self.width)
            self.over.find(self.active, self.width)
            self.under.find(self.active, self.width)
            self.near.find(self.active, self.width)
            for y in range(self.height + TENSOR_LAG + SWEEPS - 1):
                self.load(y)
                self.differentiate(y - 1)
                if (y - 3) % TILE < TILE // 2:
                    self.multiply(y - 3, self.under)
                else:
                    self.multiply(y - 3, self.over)
                if (y - TENSOR_LAG) % TILE < TILE - 1:
                    self.conduct(y - TENSOR_LAG, self.beside)
                else:
                    self.conduct(y - TENSOR_LAG, self.over)
                self.assemble(y - TENSOR_LAG)
                for sweep in range(SWEEPS):
                    self.relax(y - TENSOR_LAG - sweep, sweep == SWEEPS - 1)

    cdef inline float* row(self, Py_ssize_t index, Py_ssize_t x, Py_ssize_t count) noexcept nogil:
        return span(self.scratch, index, x + TILE, count, 3)

    cdef inline float* pixels(
        self, Py_ssize_t ring, Py_ssize_t depth, Py_ssize_t y, Py_ssize_t x, Py_ssize_t count
    ) noexcept nogil:
        return self.row(ring + (y & (depth - 1)) if 0 <= y < self.height else ZEROS, x, count)

    cdef inline float* cells(
        self, Py_ssize_t ring, Py_ssize_t depth, Py_ssize_t y, Py_ssize_t x, Py_ssize_t count
    ) noexcept nogil:
        return self.pixels(ring, depth, y if y != self.height - 1 else -1, x, count)

    cdef void spread_slopes(self, Py_ssize_t index, Py_ssize_t y, Runs runs) noexcept nogil:
        """Keep two scratch rows at the slopes of cell row y."""
        cdef Py_ssize_t axis, x, run, n, shift = self.slope_shift, block = y >> shift
        if y != block << shift:
            return
        for run in range(runs.first[y // TILE], runs.first[y // TILE + 1]):
            x = runs.start[run] >> shift
            n = ((runs.stop[run] - 1) >> shift) + 1 - x
            for axis in range(2):
                repeat(
                    self.row(index + axis, x << shift, n << shift), &self.slopes[axis, block, x],
                    shift, n,
                )

    cdef void load(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t run, x, n
        if y >= self.height:
            return
        for run in range(self.near.first[y // TILE], self.near.first[y // TILE + 1]):
            x, n = self.near.start[run], self.near.stop[run] - self.near.start[run]
            memcpy(
                self.pixels(PIXELS, 16, y, x, n), span(self.estimate, y, x, n, 0), n * sizeof(float)
            )

    cdef void differentiate(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t run, x, n
        if not 0 <= y < self.height - 1:
            return
        self.spread_slopes(SLOPES, y, self.near)
        for run in range(self.near.first[y // TILE], self.near.first[y // TILE + 1]):
            x = self.near.start[run]
            n = min(self.near.stop[run], self.width - 1) - x
            gradient(
                self.cells(GRAD_X, 8, y, x, n), self.cells(GRAD_Y, 8, y, x, n),
                self.pixels(PIXELS, 16, y, x, n), self.pixels(PIXELS, 16, y + 1, x, n),
                self.row(SLOPES, x, n), self.row(SLOPES + 1, x, n), n,
            )

    cdef void multiply(self, Py_ssize_t y, Runs runs) noexcept nogil:
        cdef Py_ssize_t run, x, n, part, ring
        if not 0 <= y < self.height - 1:
            return
        for run in range(runs.first[y // TILE], runs.first[y // TILE + 1]):
            x = max(runs.start[run] - TILE // 2, 0)
            n = min(runs.stop[run] + TILE // 2, self.width - 1) - x
            for part in range(2):
                ring = GRAD_X + 8 * part
                blur_5_rows(
                    self.row(BLURRED + part, x, n), self.cells(ring, 8, y - 2, x, n),
                    self.cells(ring, 8, y - 1, x, n), self.cells(ring, 8, y, x, n),
                    self.cells(ring, 8, y + 1, x, n), self.cells(ring, 8, y + 2, x, n),
                    self.inner, n,
                )
            x = runs.start[run]
            n = min(runs.stop[run], self.width - 1) - x
            products(
                self.cells(XX, 8, y, x, n), self.cells(XY, 8, y, x, n), self.cells(YY, 8, y, x, n),
                self.row(BLURRED, x, n), self.row(BLURRED + 1, x, n), self.inner, n,
            )

    cdef void conduct(self, Py_ssize_t y, Runs runs) noexcept nogil:
        if 0 <= y < self.height - 1:
            self.conduct_cells(y, runs)
        if 0 <= y < self.height:
            self.conduct_edges(y, runs)

    cdef inline void conduct_cells(self, Py_ssize_t y, Runs runs) noexcept nogil:
        cdef Py_ssize_t run, x, n, part, ring
        self.spread_slopes(SLOPES + 2, y, self.over)
        for run in range(runs.first[y // TILE], runs.first[y // TILE + 1]):
            x = runs.start[run]
            n = min(runs.stop[run], self.width - 1) - x
            for part in range(3):
                ring = XX + 8 * part
                blur_7_rows(
                    self.row(BLURRED + part, x, n), self.cells(ring, 8, y - 3, x, n),
                    self.cells(ring, 8, y - 2, x, n), self.cells(ring, 8, y - 1, x, n),
                    self.cells(ring, 8, y, x, n), self.cells(ring, 8, y + 1, x, n),
                    self.cells(ring, 8, y + 2, x, n), self.cells(ring, 8, y + 3, x, n),
                    self.outer, n,
                )
            conductances(
                self.cells(CELL_EAST, 2, y, x, n), self.cells(CELL_SOUTH, 2, y, x, n),
                self.cells(FALLING, 4, y, x, n), self.cells(RISING, 4, y, x, n),
                self.cells(FLUX_X, 2, y, x, n), self.cells(FLUX_Y, 2, y, x, n),
                self.row(BLURRED, x, n), self.row(BLURRED + 1, x, n), self.row(BLURRED + 2, x, n),
                self.row(SLOPES + 2, x, n), self.row(SLOPES + 3, x, n), self.outer, self.shape, n,
            )

    cdef inline void conduct_edges(self, Py_ssize_t y, Runs runs) noexcept nogil:
        cdef Py_ssize_t run, x, n
        for run in range(runs.first[y // TILE], runs.first[y // TILE + 1]):
            x, n = runs.start[run], runs.stop[run] - runs.start[run]
            edges(
                self.pixels(EAST, 4, y, x, n), self.pixels(SOUTH, 4, y, x, n),
                self.cells(CELL_EAST, 2, y, x, n), self.cells(CELL_EAST, 2, y - 1, x, n),
                self.cells(CELL_SOUTH, 2, y, x, n), n,
            )

    cdef void assemble(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t run, x, n
        if not 0 <= y < self.height:
            return
        for run in range(self.holes.first[y // TILE], self.holes.first[y // TILE + 1]):
            x, n = self.holes.start[run], self.holes.stop[run] - self.holes.start[run]
            sources(
                self.pixels(SOURCE, 4, y, x, n),
                self.cells(FLUX_X, 2, y, x, n), self.cells(FLUX_X, 2, y - 1, x, n),
                self.cells(FLUX_Y, 2, y, x, n), self.cells(FLUX_Y, 2, y - 1, x, n), n,
            )
            gains(
                self.pixels(GAIN, 4, y, x, n), &self.known[y, x],
                self.pixels(EAST, 4, y, x, n),
                self.pixels(SOUTH, 4, y, x, n), self.pixels(SOUTH, 4, y - 1, x, n),
                self.cells(FALLING, 4, y, x, n), self.cells(FALLING, 4, y - 1, x, n),
                self.cells(RISING, 4, y, x, n), self.cells(RISING, 4, y - 1, x, n),
                self.relaxation, n,
            )

    cdef void relax(self, Py_ssize_t y, bint store) noexcept nogil:
        cdef Py_ssize_t run, x, n
        cdef float* here
        if not 0 <= y < self.height:
            return
        for run in range(self.holes.first[y // TILE], self.holes.first[y // TILE + 1]):
            x, n = self.holes.start[run], self.holes.stop[run] - self.holes.start[run]
            here = self.pixels(PIXELS, 16, y, x, n)
            relax_even(
                self.row(HALF_DONE, x, n), self.row(PULL, x, n),
                self.pixels(PIXELS, 16, y - 1, x, n), here, self.pixels(PIXELS, 16, y + 1, x, n),
                self.pixels(EAST, 4, y, x, n),
                self.pixels(SOUTH, 4, y, x, n), self.pixels(SOUTH, 4, y - 1, x, n),
                self.cells(FALLING, 4, y, x, n), self.cells(FALLING, 4, y - 1, x, n),
                self.cells(RISING, 4, y, x, n), self.cells(RISING, 4, y - 1, x, n),
                self.pixels(SOURCE, 4, y, x, n), self.pixels(GAIN, 4, y, x, n),
                self.row(ODD, x, n), n,
            )
            relax_odd(
                here, self.row(HALF_DONE, x, n), self.row(PULL, x, n),
                self.pixels(EAST, 4, y, x, n), self.pixels(GAIN, 4, y, x, n),
                self.row(ODD, x, n), n,
            )
            if store:
                store_row(span(self.estimate, y, x, n, 0), self.row(MOVES, x, n), here, n)
                if y % TILE == TILE - 1 or y == self.height - 1:
                    self.rest_tiles(y // TILE, x, x + n)
