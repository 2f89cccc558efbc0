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

from rows cimport bytes_in, bytes_out, flag, next_flag, row_in, row_loop, row_out, span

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
    BLURRED = GAIN + 4
    TENSOR = BLURRED + 3
    PULL = TENSOR + 4
    HALF_DONE = PULL + 1
    ODD = HALF_DONE + 1
    # 1 at each cell, and 0 in the padding.
    INSIDE = ODD + 1
    MOVES = INSIDE + 1
    ZEROS = MOVES + 1
    SCRATCH_ROWS = ZEROS + 1

# Windows on the 16 pixels round a tile's left edge. The first is the tile. The others are the holes
# that need the cells of the piece across that edge, and those that need the blur there.
cdef enum:
    OWN_PIXELS = 0xFF00
    CELL_CORNERS = 0x1FF0
    BLUR_REACH = 0xFFFE

cdef struct Taps:
    float centre, one, two, three

cdef struct Shape:
    float inverse_across, inverse_along, softness, coupling, floor, diagonal, oblique

# The first columns of the pieces of one row that a stage works on. Each is TILE pixels long, which
# is one AVX2 vector, so that no loop has a remainder to deal with.
cdef struct Pieces:
    const int* starts
    Py_ssize_t count


cdef row_loop gradient(
    row_out grad_x, row_out grad_y, row_in top, row_in bottom, row_in slope_x, row_in slope_y,
    row_in inside, Pieces pieces,
) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    cdef float falling, rising
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            falling, rising = bottom[x + 1] - top[x], top[x + 1] - bottom[x]
            grad_x[x] = inside[x] * (<float>0.5 * (falling + rising) - slope_x[x])
            grad_y[x] = inside[x] * (<float>0.5 * (falling - rising) - slope_y[x])


cdef row_loop blur_5_rows(
    row_out out, row_in a, row_in b, row_in c, row_in d, row_in e, Taps taps, Pieces pieces
) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            out[x] = taps.centre * c[x] + taps.one * (b[x] + d[x]) + taps.two * (a[x] + e[x])


cdef row_loop blur_7_rows(
    row_out out, row_in a, row_in b, row_in c, row_in d, row_in e, row_in f, row_in g, Taps taps,
    Pieces pieces,
) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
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
    row_out xx, row_out xy, row_out yy, row_in grad_x, row_in grad_y, row_in inside, Taps taps,
    Pieces pieces,
) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    cdef float gx, gy
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            gx, gy = inside[x] * blur_5(grad_x, x, taps), inside[x] * blur_5(grad_y, x, taps)
            xx[x], xy[x], yy[x] = gx * gx, gx * gy, gy * gy


cdef row_loop eigenvalues(
    row_out mean, row_out radius, row_out skew, row_out mixed, row_in xx, row_in xy, row_in yy,
    Taps taps, Pieces pieces,
) noexcept nogil:
    """Those of the structure tensor are `mean` ± `radius`. The other two give its direction."""
    cdef Py_ssize_t piece, lane, x
    cdef float a, c
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            a, mixed[x], c = blur_7(xx, x, taps), blur_7(xy, x, taps), blur_7(yy, x, taps)
            mean[x], skew[x] = <float>0.5 * (a + c), <float>0.5 * (a - c)
            radius[x] = sqrtf(skew[x] * skew[x] + mixed[x] * mixed[x] + <float>1e-12)


cdef row_loop conductances(
    row_out east, row_out south, row_out falling, row_out rising, row_out flux_x, row_out flux_y,
    row_in mean, row_in radius, row_in skew, row_in mixed, row_in slope_x, row_in slope_y,
    row_in inside, Shape shape, Pieces pieces,
) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    cdef float one = 1
    cdef float a, b, c, half, strong, weak, across, along, middle, turn, diagonal
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            strong = (mean[x] + radius[x]) * shape.inverse_across
            weak = fabsf(mean[x] - radius[x]) * shape.inverse_along
            along = one / (one + weak + shape.coupling * strong)
            across = one / (one + strong)
            across += shape.softness * (sqrtf(across) - across) + shape.floor * along
            half = <float>0.5 * inside[x]
            middle, turn = half * (across + along), half * (across - along) / radius[x]
            a, b, c = middle + turn * skew[x], turn * mixed[x], middle - turn * skew[x]
            diagonal = shape.diagonal * (a + c) + shape.oblique * fabsf(b)
            # All six are twice their true value, which cancels out of the equation.
            east[x], south[x] = a - diagonal, c - diagonal
            falling[x], rising[x] = diagonal + b, diagonal - b
            flux_x[x] = a * slope_x[x] + b * slope_y[x]
            flux_y[x] = b * slope_x[x] + c * slope_y[x]


cdef row_loop edges(
    row_out east, row_out south, row_in cell_east, row_in cell_east_above, row_in cell_south,
    Pieces pieces,
) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            east[x] = cell_east[x] + cell_east_above[x]
            south[x] = cell_south[x] + cell_south[x - 1]


cdef row_loop sources(
    row_out source, row_in flux_x, row_in flux_x_above, row_in flux_y, row_in flux_y_above,
    Pieces pieces,
) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            source[x] = (
                (flux_x[x - 1] - flux_x[x]) + (flux_x_above[x - 1] - flux_x_above[x])
                + (flux_y_above[x] - flux_y[x]) + (flux_y_above[x - 1] - flux_y[x - 1])
            )


cdef row_loop gains(
    row_out gain, row_in east, row_in south, row_in south_above,
    row_in falling, row_in falling_above, row_in rising, row_in rising_above,
    float relaxation, Pieces pieces,
) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            gain[x] = relaxation / (
                (east[x] + east[x - 1]) + (south[x] + south_above[x])
                + (falling[x] + falling_above[x - 1]) + (rising[x - 1] + rising_above[x])
            )


cdef row_loop relax_even(
    row_out half_done, row_out pull, row_in above, row_in here, row_in below, row_in east,
    row_in south, row_in south_above, row_in falling, row_in falling_above,
    row_in rising, row_in rising_above, row_in source, row_in gain, row_in odd, Pieces pieces,
) noexcept nogil:
    # Even columns, then odd ones: neither half depends on itself, so both loops vectorise.
    cdef Py_ssize_t piece, lane, x
    cdef float u, total
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            u = here[x]
            total = source[x] + (
                (south[x] * (below[x] - u) + south_above[x] * (above[x] - u))
                + (falling[x] * (below[x + 1] - u) + falling_above[x - 1] * (above[x - 1] - u))
                + (rising[x - 1] * (below[x - 1] - u) + rising_above[x] * (above[x + 1] - u))
            )
            pull[x] = total
            total += east[x] * (here[x + 1] - u) + east[x - 1] * (here[x - 1] - u)
            half_done[x] = u + (<float>1 - odd[x]) * gain[x] * total
        x = pieces.starts[piece] + TILE
        half_done[x] = here[x]


cdef row_loop relax_odd(
    row_out here, row_in half_done, row_in pull, row_in east, row_in gain, row_in odd,
    Pieces pieces,
) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    cdef float u, sideways
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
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


# The next three touch the map's own rows, which have no padding, and so take whole pieces only.


cdef row_loop load_row(row_out out, row_in values, Pieces pieces) noexcept nogil:
    cdef Py_ssize_t piece
    for piece in range(pieces.count):
        memcpy(out + pieces.starts[piece], values + pieces.starts[piece], TILE * sizeof(float))


cdef row_loop hold_known(row_out gain, bytes_in known, Pieces pieces) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    cdef float step
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            step = gain[x]
            gain[x] = <float>0 if known[x] else step


cdef row_loop store_row(row_out out, row_out moved, row_in here, Pieces pieces) noexcept nogil:
    cdef Py_ssize_t piece, lane, x
    for piece in range(pieces.count):
        for lane in range(TILE):
            x = pieces.starts[piece] + lane
            moved[x] += (here[x] - out[x]) * (here[x] - out[x])
            out[x] = here[x]


cdef inline flag hole_bits(const flag* known) noexcept nogil:
    """Bit n is set if `known[n]` is not."""
    cdef uint64_t word = (
        <uint64_t>known[0] | <uint64_t>known[1] << 8 | <uint64_t>known[2] << 16
        | <uint64_t>known[3] << 24 | <uint64_t>known[4] << 32 | <uint64_t>known[5] << 40
        | <uint64_t>known[6] << 48 | <uint64_t>known[7] << 56
    )
    # The product has the lowest bit of each byte in its own highest byte.
    return ~(word * 0x0102040810204080ULL >> 56)


cdef inline Pieces with_holes(
    Pieces pieces, const flag* upper, const flag* lower, int window, int* room
) noexcept nogil:
    """Those with a hole in the `window`. The rows hold `hole_bits`, after one empty byte."""
    cdef Py_ssize_t piece, count = 0
    cdef unsigned int column
    for piece in range(pieces.count):
        room[count] = pieces.starts[piece]
        column = <unsigned int>(pieces.starts[piece] + TILE // 2) // TILE
        count += (
            (upper[column] | lower[column] | (upper[column + 1] | lower[column + 1]) << TILE)
            & window
        ) != 0
    return Pieces(room, count)


cdef row_loop mark_holes(bytes_out active, bytes_in bits, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        active[x] |= bits[x] != 0


cdef row_loop join_rows(
    bytes_out out, bytes_in a, bytes_in b, bytes_in c, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        out[x] = a[x] | b[x] | c[x]


cdef padded_rows(Py_ssize_t count, Py_ssize_t columns):
    """Rows of zeros that start on 32-byte boundaries, with a spare tile on both sides."""
    cdef Py_ssize_t stride = (columns + 2) * TILE
    cdef float[::1] memory = np.zeros(count * stride + TILE, np.float32)
    cdef Py_ssize_t skip = -<size_t>&memory[0] % 32 // sizeof(float)
    return memory.base[skip : skip + count * stride].reshape(count, stride)


@cython.final
cdef class Reach:
    """The pieces that cover the active tiles and their surroundings, for each row of tiles."""

    cdef int[::1] first, starts
    # Whether the tiles of the rows above and below count too, and the pixels added on each side.
    cdef Py_ssize_t above, below, margin

    @staticmethod
    cdef Reach of(int[:, ::1] room, Py_ssize_t above, Py_ssize_t below, Py_ssize_t margin):
        cdef Reach reach = Reach.__new__(Reach)
        reach.above, reach.below, reach.margin = above, below, margin
        reach.first, reach.starts = room[0], room[1]
        return reach

    cdef void find(
        self, const flag[:, ::1] tiles, const flag* is_busy, flag[:, ::1] spare, Py_ssize_t columns
    ) noexcept nogil:
        """`tiles` has a row of zeros above and below, and a column of them on the right.

        `is_busy` says which of its rows have an active tile.
        """
        cdef Py_ssize_t row, word, column, count = 0, shift = self.margin % TILE
        cdef uint64_t any_tile
        cdef flag* tall = &spare[0, 1]
        cdef flag* wide = &spare[1, 0]
        cdef int* starts = &self.starts[0]
        # Pieces that are shifted by half a tile take one more to reach the end of a row.
        columns += shift > 0
        memset(wide + columns, 0, WORD)
        for row in range(1, tiles.shape[0] - 1):
            self.first[row - 1] = count
            if not (is_busy[row - self.above] | is_busy[row] | is_busy[row + self.below]):
                continue
            join_rows(
                tall, &tiles[row - self.above, 0], &tiles[row, 0], &tiles[row + self.below, 0],
                tiles.shape[1],
            )
            join_rows(wide, tall - (self.margin > 0), tall, tall + self.margin // TILE, columns)
            for word in range((columns + WORD - 1) // WORD):
                memcpy(&any_tile, wide + word * WORD, WORD)
                if any_tile:
                    for column in range(word * WORD, (word + 1) * WORD):
                        starts[count] = column * TILE - shift
                        count += wide[column]
        self.first[tiles.shape[0] - 2] = count

    cdef inline Pieces of_row(self, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t first = self.first[y // TILE]
        return Pieces(&self.starts[first], self.first[y // TILE + 1] - first)


@cython.final
cdef class Diffusion:
    """Solves div(G (grad u - slope)) = 0 in place, where `estimate` is not `known`.

    `slopes` holds (x, y) slopes for blocks of 2**`slope_shift` pixels. The map is at least 2 by 2.
    A tile rests for good once the squares of its pixels' moves in a round sum to under
    `tuning.settled`.
    """

    cdef float[:, ::1] estimate, scratch
    cdef const flag[:, ::1] known
    # One padded row of each slope for each row of blocks.
    cdef float[:, ::1] slopes
    cdef Py_ssize_t height, width, columns, slope_shift
    # Each stage works only as far from the active tiles as the later ones will read.
    cdef Reach holes, beside, over, under, near
    cdef Taps inner, outer
    cdef Shape shape
    cdef float relaxation, settled
    cdef flag[:, ::1] active, spare, hole_bits
    cdef flag[::1] busy_rows
    # The pieces that have a hole, in each row that is being swept. Two spare lists follow.
    cdef int[:, ::1] lists
    cdef Pieces[4] swept

    def __init__(self, estimate, known, const float[:, :, ::1] slopes, slope_shift, tuning):
        self.estimate, self.known, self.slope_shift = estimate, known, slope_shift
        self.height, self.width = estimate.shape
        self.columns = (self.width + TILE - 1) // TILE
        cdef Py_ssize_t x, y, axis, rows = (self.height + TILE - 1) // TILE
        self.active = np.zeros((rows + 2, self.columns + 1), np.uint8)
        self.hole_bits = np.zeros((self.height + 1, self.columns + 2), np.uint8)
        self.lists = np.empty((6, self.columns + 2), np.intc)
        self.busy_rows = np.zeros(rows + 3, np.uint8)
        self.spare = np.zeros((2, (self.columns + 2) * TILE), np.uint8)
        cdef int[:, :, ::1] room = np.empty((5, 2, rows * (self.columns + 1) + 1), np.intc)
        self.holes, self.near = Reach.of(room[0], 0, 0, 0), Reach.of(room[1], 1, 1, TILE)
        self.beside = Reach.of(room[2], 0, 0, TILE // 2)
        self.over = Reach.of(room[3], 0, 1, TILE // 2)
        self.under = Reach.of(room[4], 1, 0, TILE // 2)
        self.inner = gaussian_taps(tuning.gradient_sigma, 2)
        self.outer = gaussian_taps(tuning.tensor_sigma, 3)
        self.relaxation, self.settled = tuning.relaxation, tuning.settled
        self.shape = Shape(
            tuning.across**-2, tuning.along**-2, tuning.softness, tuning.coupling, tuning.floor,
            tuning.diagonal, tuning.oblique,
        )
        self.scratch = padded_rows(SCRATCH_ROWS, self.columns)
        for x in range(self.columns * TILE):
            self.row(ODD)[x], self.row(INSIDE)[x] = x & 1, x < self.width - 1
        self.slopes = padded_rows(2 * slopes.shape[1], self.columns)
        for y in range(slopes.shape[1]):
            for axis in range(2):
                repeat(
                    self.slope(axis, y << self.slope_shift), &slopes[axis, y, 0], self.slope_shift,
                    ((self.width - 1) >> self.slope_shift) + 1,
                )
        self.find_holes()

    cdef void find_holes(self) noexcept nogil:
        cdef Py_ssize_t y, x, column, stop, whole = self.width // TILE
        cdef const flag* known
        cdef flag* bits
        for y in range(self.height):
            known, bits = &self.known[y, 0], &self.hole_bits[y, 1]
            x = next_flag(known, 0, 0, self.width)
            while x < whole * TILE:
                stop = min(x // TILE + WORD, whole)
                for column in range(x // TILE, stop):
                    bits[column] = hole_bits(known + column * TILE)
                x = next_flag(known, 0, stop * TILE, self.width)
            for x in range(whole * TILE, self.width):
                bits[whole] |= (known[x] ^ 1) << x % TILE
            mark_holes(&self.active[y // TILE + 1, 0], bits, self.columns)

    cdef inline void rest_tiles(self, Py_ssize_t row, Pieces pieces) noexcept nogil:
        cdef Py_ssize_t piece, x
        cdef float total
        cdef float* moves
        for piece in range(pieces.count):
            moves, total = self.row(MOVES) + pieces.starts[piece], 0
            for x in range(TILE):
                total += moves[x]
                moves[x] = 0
            self.active[row + 1, pieces.starts[piece] // TILE] = total >= self.settled

    def run_round(self):
        """Returns whether any tile was still active."""
        cdef Py_ssize_t y, row, sweep
        cdef flag* is_busy = &self.busy_rows[0]
        for y in range(self.active.shape[0]):
            is_busy[y] = next_flag(&self.active[y, 0], 1, 0, self.columns) < self.columns
        if next_flag(is_busy, 1, 0, self.active.shape[0]) == self.active.shape[0]:
            return False
        memset(self.swept, 0, sizeof(self.swept))
        with nogil:
            self.holes.find(self.active, is_busy, self.spare, self.columns)
            self.beside.find(self.active, is_busy, self.spare, self.columns)
            self.over.find(self.active, is_busy, self.spare, self.columns)
            self.under.find(self.active, is_busy, self.spare, self.columns)
            self.near.find(self.active, is_busy, self.spare, self.columns)
            for y in range(self.height + TENSOR_LAG + SWEEPS - 1):
                # The stages work on this row of tiles and the one above, and read one row farther.
                row = y // TILE + 1
                if next_flag(is_busy, 1, max(row - 2, 0), row + 2) == row + 2:
                    continue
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
                    self.relax(y - TENSOR_LAG - sweep)
                self.store(y - TENSOR_LAG - SWEEPS + 1)
        return True

    cdef inline float* row(self, Py_ssize_t index) noexcept nogil:
        return span(self.scratch, index, TILE, self.columns * TILE, TILE)

    cdef inline float* pixels(self, Py_ssize_t ring, Py_ssize_t depth, Py_ssize_t y) noexcept nogil:
        return self.row(ring + (y & (depth - 1)) if 0 <= y < self.height else ZEROS)

    cdef inline float* cells(self, Py_ssize_t ring, Py_ssize_t depth, Py_ssize_t y) noexcept nogil:
        return self.pixels(ring, depth, y if y != self.height - 1 else -1)

    cdef inline float* slope(self, Py_ssize_t axis, Py_ssize_t y) noexcept nogil:
        cdef Py_ssize_t index = 2 * (y >> self.slope_shift) + axis
        return span(self.slopes, index, TILE, self.columns * TILE, TILE)

    cdef inline Py_ssize_t cut_off_tail(self, Pieces* pieces) noexcept nogil:
        """Drop a last piece that passes the end of the map's row, and return where it starts."""
        if pieces.count and pieces.starts[pieces.count - 1] + TILE > self.width:
            pieces.count -= 1
            return pieces.starts[pieces.count]
        return self.columns * TILE

    cdef void load(self, Py_ssize_t y) noexcept nogil:
        if y >= self.height:
            return
        cdef Pieces pieces = self.near.of_row(y)
        cdef Py_ssize_t x, tail = self.cut_off_tail(&pieces)
        cdef float* here = self.pixels(PIXELS, 16, y)
        load_row(here, &self.estimate[y, 0], pieces)
        for x in range(tail, self.width):
            here[x] = self.estimate[y, x]

    cdef void differentiate(self, Py_ssize_t y) noexcept nogil:
        if not 0 <= y < self.height - 1:
            return
        gradient(
            self.cells(GRAD_X, 8, y), self.cells(GRAD_Y, 8, y),
            self.pixels(PIXELS, 16, y), self.pixels(PIXELS, 16, y + 1),
            self.slope(0, y), self.slope(1, y), self.row(INSIDE), self.near.of_row(y),
        )

    cdef void multiply(self, Py_ssize_t y, Reach reach) noexcept nogil:
        if not 0 <= y < self.height - 1:
            return
        cdef Py_ssize_t part, ring
        cdef Pieces pieces = reach.of_row(y)
        if not pieces.count:
            return
        for part in range(2):
            ring = GRAD_X + 8 * part
            blur_5_rows(
                self.row(BLURRED + part), self.cells(ring, 8, y - 2), self.cells(ring, 8, y - 1),
                self.cells(ring, 8, y), self.cells(ring, 8, y + 1), self.cells(ring, 8, y + 2),
                self.inner, self.near.of_row(y),
            )
        products(
            self.cells(XX, 8, y), self.cells(XY, 8, y), self.cells(YY, 8, y),
            self.row(BLURRED), self.row(BLURRED + 1), self.row(INSIDE), self.inner, pieces,
        )

    cdef void conduct(self, Py_ssize_t y, Reach reach) noexcept nogil:
        if not 0 <= y < self.height:
            return
        cdef const flag* upper = &self.hole_bits[y, 0]
        cdef const flag* lower = &self.hole_bits[y + 1, 0]
        cdef Pieces wider = with_holes(reach.of_row(y), upper, lower, BLUR_REACH, &self.lists[4, 0])
        cdef Pieces pieces = with_holes(wider, upper, lower, CELL_CORNERS, &self.lists[5, 0])
        if not pieces.count:
            return
        if y < self.height - 1:
            self.conduct_cells(y, pieces, wider)
        edges(
            self.pixels(EAST, 4, y), self.pixels(SOUTH, 4, y), self.cells(CELL_EAST, 2, y),
            self.cells(CELL_EAST, 2, y - 1), self.cells(CELL_SOUTH, 2, y), pieces,
        )

    cdef inline void conduct_cells(self, Py_ssize_t y, Pieces pieces, Pieces wider) noexcept nogil:
        cdef Py_ssize_t part, ring
        for part in range(3):
            ring = XX + 8 * part
            blur_7_rows(
                self.row(BLURRED + part), self.cells(ring, 8, y - 3), self.cells(ring, 8, y - 2),
                self.cells(ring, 8, y - 1), self.cells(ring, 8, y), self.cells(ring, 8, y + 1),
                self.cells(ring, 8, y + 2), self.cells(ring, 8, y + 3), self.outer, wider,
            )
        eigenvalues(
            self.row(TENSOR), self.row(TENSOR + 1), self.row(TENSOR + 2), self.row(TENSOR + 3),
            self.row(BLURRED), self.row(BLURRED + 1), self.row(BLURRED + 2), self.outer, pieces,
        )
        conductances(
            self.cells(CELL_EAST, 2, y), self.cells(CELL_SOUTH, 2, y),
            self.cells(FALLING, 4, y), self.cells(RISING, 4, y),
            self.cells(FLUX_X, 2, y), self.cells(FLUX_Y, 2, y),
            self.row(TENSOR), self.row(TENSOR + 1), self.row(TENSOR + 2), self.row(TENSOR + 3),
            self.slope(0, y), self.slope(1, y), self.row(INSIDE), self.shape, pieces,
        )

    cdef void assemble(self, Py_ssize_t y) noexcept nogil:
        if not 0 <= y < self.height:
            return
        cdef const flag* bits = &self.hole_bits[y, 0]
        cdef Pieces pieces = with_holes(
            self.holes.of_row(y), bits, bits, OWN_PIXELS, &self.lists[y & 3, 0]
        )
        self.swept[y & 3] = pieces
        if not pieces.count:
            return
        cdef float* gain = self.pixels(GAIN, 4, y)
        sources(
            self.pixels(SOURCE, 4, y), self.cells(FLUX_X, 2, y), self.cells(FLUX_X, 2, y - 1),
            self.cells(FLUX_Y, 2, y), self.cells(FLUX_Y, 2, y - 1), pieces,
        )
        gains(
            gain, self.pixels(EAST, 4, y),
            self.pixels(SOUTH, 4, y), self.pixels(SOUTH, 4, y - 1),
            self.cells(FALLING, 4, y), self.cells(FALLING, 4, y - 1),
            self.cells(RISING, 4, y), self.cells(RISING, 4, y - 1), self.relaxation, pieces,
        )
        cdef Py_ssize_t x, tail = self.cut_off_tail(&pieces)
        hold_known(gain, &self.known[y, 0], pieces)
        for x in range(tail, self.columns * TILE):
            if x >= self.width or self.known[y, x]:
                gain[x] = 0

    cdef void relax(self, Py_ssize_t y) noexcept nogil:
        if not (0 <= y < self.height and self.swept[y & 3].count):
            return
        cdef Pieces pieces = self.swept[y & 3]
        cdef float* here = self.pixels(PIXELS, 16, y)
        relax_even(
            self.row(HALF_DONE), self.row(PULL),
            self.pixels(PIXELS, 16, y - 1), here, self.pixels(PIXELS, 16, y + 1),
            self.pixels(EAST, 4, y), self.pixels(SOUTH, 4, y), self.pixels(SOUTH, 4, y - 1),
            self.cells(FALLING, 4, y), self.cells(FALLING, 4, y - 1),
            self.cells(RISING, 4, y), self.cells(RISING, 4, y - 1),
            self.pixels(SOURCE, 4, y), self.pixels(GAIN, 4, y), self.row(ODD), pieces,
        )
        relax_odd(
            here, self.row(HALF_DONE), self.row(PULL), self.pixels(EAST, 4, y),
            self.pixels(GAIN, 4, y), self.row(ODD), pieces,
        )

    cdef void store(self, Py_ssize_t y) noexcept nogil:
        if y < 0:
            return
        cdef Pieces pieces = self.swept[y & 3]
        cdef Py_ssize_t x, tail = self.cut_off_tail(&pieces)
        cdef float* here = self.pixels(PIXELS, 16, y)
        store_row(&self.estimate[y, 0], self.row(MOVES), here, pieces)
        for x in range(tail, self.width):
            self.row(MOVES)[x] += (here[x] - self.estimate[y, x]) * (here[x] - self.estimate[y, x])
            self.estimate[y, x] = here[x]
        if y % TILE == TILE - 1 or y == self.height - 1:
            self.rest_tiles(y // TILE, self.holes.of_row(y))
