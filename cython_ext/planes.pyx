"""Planes fitted to blocks of a map, from their sums of 1, x, y, z, xx, xy, yy, xz, yz and zz."""

from libc.math cimport fabs
from libc.string cimport memset

import numpy as np

from rows cimport bytes_in, flag, row_in, row_loop, row_out, second_nearest

cpdef enum:
    BLOCK = 8

cdef enum:
    COUNT, X, Y, Z, XX, XY, YY, XZ, YZ, ZZ, MOMENTS

cdef extern from *:
    """
    typedef double *__restrict sums_out;
    """
    ctypedef double* sums_out


cdef inline void sum_down(
    row_out count, row_out y, row_out yy, sums_out z, sums_out yz, sums_out zz, row_in normalised,
    bytes_in known, Py_ssize_t rows, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t x, down
    cdef flag n, ny, nyy, weight
    cdef double value, total, moment, squares
    for x in range(width):
        n = ny = nyy = 0
        total = moment = squares = 0
        for down in range(rows):
            weight = known[down * width + x]
            value = weight * normalised[down * width + x]
            n, ny, nyy = n + weight, ny + weight * down, nyy + weight * down * down
            total, moment, squares = total + value, moment + value * down, squares + value * value
        count[x], y[x], yy[x], z[x], yz[x], zz[x] = n, ny, nyy, total, moment, squares


cdef row_loop sum_columns(
    row_out count, row_out y, row_out yy, sums_out z, sums_out yz, sums_out zz, row_in normalised,
    bytes_in known, Py_ssize_t rows, Py_ssize_t width,
) noexcept nogil:
    # With a constant count of rows, the sums stay in registers.
    if rows == BLOCK:
        sum_down(count, y, yy, z, yz, zz, normalised, known, BLOCK, width)
    else:
        sum_down(count, y, yy, z, yz, zz, normalised, known, rows, width)


def block_moments(const float[:, ::1] normalised, const flag[:, ::1] known):
    """The sums over the known pixels of each block, as (rows, columns, 10)."""
    cdef Py_ssize_t height = normalised.shape[0], width = normalised.shape[1]
    cdef Py_ssize_t row, block, y, x, first
    result = np.empty(((height + BLOCK - 1) // BLOCK, (width + BLOCK - 1) // BLOCK, MOMENTS))
    cdef double[:, :, ::1] moments = result
    # By column, down one row of blocks. Counts are exact in float32, as y starts anew in each.
    cdef float[:, ::1] counts = np.zeros((3, moments.shape[1] * BLOCK), np.float32)
    cdef double[:, ::1] sums = np.zeros((3, moments.shape[1] * BLOCK))
    cdef float n, nx, nxx, ny, nxy, nyy
    cdef double z, xz, yz, zz, top, left
    cdef double* out
    with nogil:
        for row in range(moments.shape[0]):
            y = row * BLOCK
            sum_columns(
                &counts[0, 0], &counts[1, 0], &counts[2, 0], &sums[0, 0], &sums[1, 0], &sums[2, 0],
                &normalised[y, 0], &known[y, 0], min(BLOCK, height - y), width,
            )
            for block in range(moments.shape[1]):
                n = nx = nxx = ny = nxy = nyy = z = xz = yz = zz = 0
                first = block * BLOCK
                for x in range(BLOCK):
                    n += counts[0, first + x]
                    nx += counts[0, first + x] * x
                    nxx += counts[0, first + x] * (x * x)
                    ny += counts[1, first + x]
                    nxy += counts[1, first + x] * x
                    nyy += counts[2, first + x]
                    z += sums[0, first + x]
                    xz += sums[0, first + x] * x
                    yz += sums[1, first + x]
                    zz += sums[2, first + x]
                top, left, out = row * BLOCK, first, &moments[row, block, 0]
                out[COUNT], out[X], out[Y], out[Z], out[ZZ] = n, nx + n * left, ny + n * top, z, zz
                out[XX], out[YY] = nxx + left * (nx + out[X]), nyy + top * (ny + out[Y])
                out[XY] = nxy + left * ny + top * out[X]
                out[XZ], out[YZ] = xz + left * z, yz + top * z
    return result


def merged(const double[:, :, ::1] moments):
    """Those of blocks of twice the side."""
    cdef Py_ssize_t y, x, k
    result = np.zeros(((moments.shape[0] + 1) // 2, (moments.shape[1] + 1) // 2, MOMENTS))
    cdef double[:, :, ::1] sums = result
    with nogil:
        for y in range(moments.shape[0]):
            for x in range(moments.shape[1]):
                for k in range(MOMENTS):
                    sums[y >> 1, x >> 1, k] += moments[y, x, k]
    return result


def fit(
    const double[:, :, ::1] moments, const float[:, :, ::1] coarser, double precision, double fewest
):
    """The (x, y) slopes over each block and its eight neighbours, drawn toward the `coarser` ones.

    A fit is drawn by `precision` times its mean squared miss, or wholly under `fewest` pixels.
    """
    cdef Py_ssize_t rows = moments.shape[0], columns = moments.shape[1], y, x, k, v, y2, x2
    result = np.empty((2, rows, columns), np.float32)
    cdef float[:, :, ::1] slopes = result
    # Three rows of blocks summed, with an empty block at each end. Then the same by moment.
    cdef double[:, ::1] band = np.zeros((columns + 2, MOMENTS))
    cdef double[:, ::1] window = np.empty((MOMENTS + 2, columns))
    cdef double* total = &band[1, 0]
    cdef const double* part
    cdef float near, far
    with nogil:
        for y in range(rows):
            memset(total, 0, columns * MOMENTS * sizeof(double))
            for v in range(max(y - 1, 0), min(y + 2, rows)):
                part = &moments[v, 0, 0]
                for x in range(columns * MOMENTS):
                    total[x] += part[x]
            y2 = second_nearest(y, coarser.shape[1])
            for x in range(columns):
                for k in range(MOMENTS):
                    window[k, x] = band[x, k] + band[x + 1, k] + band[x + 2, k]
                x2 = second_nearest(x, coarser.shape[2])
                for k in range(2):
                    near = 3 * coarser[k, y >> 1, x >> 1] + coarser[k, y2, x >> 1]
                    far = 3 * coarser[k, y >> 1, x2] + coarser[k, y2, x2]
                    window[MOMENTS + k, x] = (3 * near + far) / 16
            fit_row(&slopes[0, y, 0], &slopes[1, y, 0], &window[0, 0], columns, precision, fewest)
    return result


cdef row_loop fit_row(
    row_out slope_x, row_out slope_y, sums_out sums, Py_ssize_t count, double precision,
    double fewest,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double share, x, y, z, xx, xy, yy, xz, yz, zz, prior_x, prior_y, pull, a, c, u, v, p, q
    for i in range(count):
        share = 1 / max(sums[i], 1.0)
        x, y = sums[X * count + i] * share, sums[Y * count + i] * share
        z = sums[Z * count + i] * share
        xx, yy = sums[XX * count + i] * share - x * x, sums[YY * count + i] * share - y * y
        xy, zz = sums[XY * count + i] * share - x * y, sums[ZZ * count + i] * share - z * z
        xz, yz = sums[XZ * count + i] * share - x * z, sums[YZ * count + i] * share - y * z
        prior_x, prior_y = sums[MOMENTS * count + i], sums[(MOMENTS + 1) * count + i]

        a, c, u, v = xx + 1e-5, yy + 1e-5, xz + 1e-5 * prior_x, yz + 1e-5 * prior_y
        share = 1 / (a * c - xy * xy)
        p, q = (c * u - xy * v) * share, (a * v - xy * u) * share
        pull = fabs(zz + p * (p * xx + q * xy - 2 * xz) + q * (p * xy + q * yy - 2 * yz)) + 1e-7
        pull = 1e12 if sums[i] < fewest else precision * pull

        a, c, u, v = xx + pull, yy + pull, xz + pull * prior_x, yz + pull * prior_y
        share = 1 / (a * c - xy * xy)
        p, q = (c * u - xy * v) * share, (a * v - xy * u) * share
        # Slopes this small are rounding error, and their squares would be slow denormal floats.
        slope_x[i], slope_y[i] = 0 if fabs(p) < 1e-7 else p, 0 if fabs(q) < 1e-7 else q
