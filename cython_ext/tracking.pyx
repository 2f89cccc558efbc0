"""One step of projective point-to-plane ICP between two frames, and their pyramids."""


from libc.string cimport memset

import numpy as np

from pinhole cimport Camera, Motion, motion_of, moved
from rows cimport bytes_in, flag, row_in, row_loop, row_out

cdef enum:
    # Three turns, three shifts and the residual, padded to the width of a vector.
    TERMS = 8
    RESIDUAL = 6


cdef row_loop invert_row(
    row_out nearness, row_in values, bytes_in known, float usual, bint is_disparity, float most,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float q
    for x in range(count):
        q = (values[x] if is_disparity else usual) / (usual if is_disparity else values[x])
        nearness[x] = q if (known[x] != 0) & (q * most > 1) & (q < most) else 0


def nearness_of(
    const float[:, ::1] values, const flag[:, ::1] known, float usual, bint is_disparity, float most
):
    """Inverse depth as a multiple of the usual one, or 0 if it is unknown or `most` times off."""
    cdef Py_ssize_t y, height = values.shape[0], width = values.shape[1]
    result = np.empty((height, width), np.float32)
    cdef float[:, ::1] nearness = result
    assert known.shape[0] == height and known.shape[1] == width
    with nogil:
        for y in range(height):
            invert_row(
                &nearness[y, 0], &values[y, 0], &known[y, 0], usual, is_disparity, most, width
            )
    return result


cdef row_loop add_row(
    row_out sums, row_out counts, row_in values, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        sums[x] += values[x]
        counts[x] += values[x] > 0


def shrink(const float[:, ::1] frame, Py_ssize_t step):
    """The mean of each whole block's known pixels, or 0 where under half of them are known."""
    cdef Py_ssize_t y, x, k, height = frame.shape[0] // step, width = frame.shape[1] // step
    cdef float total, known
    result = np.zeros((height, width), np.float32)
    cdef float[:, ::1] small = result, columns = np.empty((2, frame.shape[1]), np.float32)
    with nogil:
        for y in range(height):
            memset(&columns[0, 0], 0, 2 * frame.shape[1] * sizeof(float))
            for k in range(y * step, (y + 1) * step):
                add_row(&columns[0, 0], &columns[1, 0], &frame[k, 0], frame.shape[1])
            for x in range(width):
                total = known = 0
                for k in range(x * step, (x + 1) * step):
                    total += columns[0, k]
                    known += columns[1, k]
                if 2 * known >= step * step:
                    small[y, x] = total / known
    return result


cdef row_loop project(
    row_out across, row_out down, row_out nearness, row_in source, const Motion* motion,
    const Camera* camera, float y, int first, int stride, int count,
) noexcept nogil:
    """Where every few pixels of a row lie on the other frame's image plane, and how near."""
    cdef int n
    cdef float x, q, scale
    cdef Motion m = motion[0]
    cdef float cx = camera.cx, step = 1 / camera.fx
    for n in range(count):
        x, q = (first + n * stride - cx) * step, source[first + n * stride]
        scale = 1 / max(moved(m.m[2], x, y, q), <float>1e-3)
        across[n], down[n] = moved(m.m[0], x, y, q) * scale, moved(m.m[1], x, y, q) * scale
        nearness[n] = m.m[3][3] * q * scale


def normal_equations(
    const float[:, ::1] source, const float[:, ::1] target, Camera camera,
    const double[:, ::1] matrix, float tolerance, float agreeing, int stride,
):
    """Linearise how far the moved source's points lie from the target's surface.

    Returns the 6×7 system for a further turn and shift, with its right side last; the count of
    points that met the surface; and how many of those agree with it. A distance is a share of the
    depth. At `tolerance` a point has a quarter of its weight, and at `agreeing` it agrees by half.
    """
    cdef Py_ssize_t i, j, row, column, met = 0, height = target.shape[0], width = target.shape[1]
    cdef int v, n, first, count
    cdef Motion motion = motion_of(matrix)
    cdef float[TERMS] terms
    cdef float[RESIDUAL][TERMS] sums
    cdef float x, y, q, right, below, upper, lower, nx, ny, nz, residual, weight, squared
    cdef float a, b, c, d, agreed = 0
    result = np.zeros((RESIDUAL, RESIDUAL + 1))
    cdef double[:, ::1] system = result
    cdef float[:, ::1] points = np.empty((3, width), np.float32)
    assert source.shape[0] == height and source.shape[1] == width
    terms[TERMS - 1] = 0
    with nogil:
        for v in range(height):
            first = v % stride
            count = (width - first + stride - 1) // stride
            project(
                &points[0, 0], &points[1, 0], &points[2, 0], &source[v, 0], &motion, &camera,
                (v - camera.cy) / camera.fy, first, stride, count,
            )
            memset(sums, 0, sizeof(sums))
            for n in range(count):
                x, y, q = points[0, n], points[1, n], points[2, n]
                right, below = x * camera.fx + camera.cx, y * camera.fy + camera.cy
                if not (q > 0 and 0 <= right < width - 1 and 0 <= below < height - 1):
                    continue
                column, row = <Py_ssize_t>right, <Py_ssize_t>below
                a, b = target[row, column], target[row, column + 1]
                c, d = target[row + 1, column], target[row + 1, column + 1]
                if not min(min(a, b), min(c, d)) > 0:
                    continue
                right, below = right - column, below - row
                upper, lower, weight = a + right * (b - a), c + right * (d - c), 1 / q
                residual = (upper + below * (lower - upper)) * weight - 1
                # The normal of the plane through those four. An outline is a very steep one.
                nx = (b - a + below * (d - c - b + a)) * camera.fx * weight
                ny = (lower - upper) * camera.fy * weight
                nz = 1 - nx * x - ny * y
                squared = (nx * nx + ny * ny + nz * nz) * tolerance * tolerance
                weight = squared + residual * residual
                weight = squared * tolerance * tolerance / (weight * weight)
                terms[0], terms[1], terms[2] = y * nz - ny, nx - x * nz, x * ny - y * nx
                terms[3], terms[4], terms[5], terms[RESIDUAL] = q * nx, q * ny, q * nz, -residual
                for i in range(RESIDUAL):
                    for j in range(TERMS):
                        sums[i][j] += (weight * terms[i]) * terms[j]
                met += 1
                agreed += agreeing * agreeing / (agreeing * agreeing + residual * residual)
            for i in range(RESIDUAL):
                for j in range(RESIDUAL + 1):
                    system[i, j] += sums[i][j]
    return result, met, agreed


def solve(double[:, ::1] system, double damping):
    """The step of such a system, which is overwritten. A call to LAPACK would take longer."""
    cdef Py_ssize_t i, j, k
    cdef double factor
    for i in range(RESIDUAL):
        system[i, i] += damping
    # It is positive definite, so it needs no pivoting.
    for i in range(RESIDUAL):
        for j in range(RESIDUAL):
            factor = system[j, i] / system[i, i] if j != i else 0
            for k in range(RESIDUAL + 1):
                system[j, k] -= factor * system[i, k]
    return [system[i, RESIDUAL] / system[i, i] for i in range(RESIDUAL)]
