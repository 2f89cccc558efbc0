"""How much a surface bends, which tells a ramp between two surfaces from a plane."""

from libc.math cimport fabsf

import numpy as np

from rows cimport row_in, row_loop, row_out


cdef row_loop sum_rows(row_out out, row_in a, row_in b, row_in c, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        out[x] = a[x] + b[x] + c[x]


cdef row_loop laplacian(
    row_out out, row_in above, row_in here, row_in below, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float u
    for x in range(count):
        u = here[x]
        out[x] = ((above[x] - u) + (below[x] - u)) + ((here[x - 1] - u) + (here[x + 1] - u))


def of_pixels(const float[:, ::1] normalised):
    """The size of the Laplacian of the 3×3 mean, up to 1.

    It is 0 within two pixels of the frame, where any slope would count as a bend.
    """
    cdef Py_ssize_t y, x, height = normalised.shape[0], width = normalised.shape[1]
    result = np.zeros((height, width), np.float32)
    cdef float[:, ::1] bends = result, rows = np.zeros((4, width), np.float32)
    cdef float* sums = &rows[3, 0]
    cdef float* out
    with nogil:
        for y in range(1, height - 1 if width > 4 else 0):
            laplacian(
                &rows[y % 3, 1], &normalised[y - 1, 1], &normalised[y, 1], &normalised[y + 1, 1],
                width - 2,
            )
            if y >= 3:
                sum_rows(sums, &rows[0, 0], &rows[1, 0], &rows[2, 0], width)
                out = &bends[y - 1, 0]
                for x in range(2, width - 2):
                    out[x] = min(fabsf(sums[x - 1] + sums[x] + sums[x + 1]) / 9, <float>1)
    return result


def window_means(const float[:, ::1] values, const Py_ssize_t[::1] places, Py_ssize_t reach):
    """Round each of the ascending flat `places`. The map is mirrored at its frame."""
    cdef Py_ssize_t height = values.shape[0], width = values.shape[1], side = 2 * reach + 1
    cdef Py_ssize_t y, x, index = 0
    cdef const Py_ssize_t[::1] rows = np.pad(np.arange(height), reach, "symmetric")
    cdef const Py_ssize_t[::1] columns = np.pad(np.arange(width), reach, "symmetric")
    cdef double[::1] column_sums = np.zeros(width)
    cdef double* sums = &column_sums[0]
    cdef double total
    result = np.empty(places.shape[0], np.float32)
    cdef float[::1] means = result
    with nogil:
        for y in range(rows.shape[0]):
            add_row(sums, &values[rows[y], 0], 1, width)
            if y < side - 1:
                continue
            while index < places.shape[0] and places[index] < (y - side + 2) * width:
                total = 0
                for x in range(side):
                    total += sums[columns[places[index] - (y - side + 1) * width + x]]
                means[index] = total / (side * side)
                index += 1
            add_row(sums, &values[rows[y - side + 1], 0], -1, width)
    return result


cdef row_loop add_row(double* sums, row_in row, float sign, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        sums[x] += sign * row[x]
