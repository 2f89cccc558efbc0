"""Moving a map with holes between sizes, so that a plane stays that plane.

`support` counts the known full-size pixels behind each pixel. `slopes` holds the finer map's
(x, y) slopes for blocks of 2**`shift` pixels.
"""


def halve(
    const float[:, ::1] fine, const float[:, ::1] support, const float[:, :, ::1] slopes,
    int shift, float[:, ::1] coarse, float[:, ::1] coarse_support,
):
    """Average the known pixels of each 2 by 2 block, each carried along the slope to its centre."""
    cdef Py_ssize_t y, x, top, left, bottom, right
    cdef float a, b, c, d, total, values, drift
    with nogil:
        for y in range(coarse.shape[0]):
            top, bottom = 2 * y, min(2 * y + 1, fine.shape[0] - 1)
            for x in range(coarse.shape[1]):
                left, right = 2 * x, min(2 * x + 1, fine.shape[1] - 1)
                a = support[top, left]
                b = support[top, right] if right > left else 0
                c = support[bottom, left] if bottom > top else 0
                d = support[bottom, right] if right > left and bottom > top else 0
                total = coarse_support[y, x] = a + b + c + d
                values = (
                    a * fine[top, left] + b * fine[top, right]
                    + c * fine[bottom, left] + d * fine[bottom, right]
                )
                drift = (
                    (a + c - b - d) * slopes[0, top >> shift, left >> shift]
                    + (a + b - c - d) * slopes[1, top >> shift, left >> shift]
                )
                coarse[y, x] = (values + <float>0.5 * drift) / max(total, <float>1)


cdef inline Py_ssize_t second_nearest(Py_ssize_t fine, Py_ssize_t size) noexcept nogil:
    return min(max(fine // 2 + 2 * (fine & 1) - 1, 0), size - 1)


def fill_from_coarse(
    float[:, ::1] fine, const float[:, ::1] support, const float[:, :, ::1] slopes, int shift,
    const float[:, ::1] coarse,
):
    """Interpolate the holes of `fine` bilinearly, and along the slope past the outer centres."""
    cdef Py_ssize_t y, x, y1, x1, y2, x2
    cdef float quarter = 0.25, near, far, value
    with nogil:
        for y in range(fine.shape[0]):
            y1, y2 = y // 2, second_nearest(y, coarse.shape[0])
            for x in range(fine.shape[1]):
                x1, x2 = x // 2, second_nearest(x, coarse.shape[1])
                near = coarse[y1, x1] + quarter * (coarse[y1, x2] - coarse[y1, x1])
                far = coarse[y2, x1] + quarter * (coarse[y2, x2] - coarse[y2, x1])
                value = near + quarter * (far - near)
                if x1 == x2:
                    value += ((x & 1) - <float>0.5) * slopes[0, y >> shift, x >> shift]
                if y1 == y2:
                    value += ((y & 1) - <float>0.5) * slopes[1, y >> shift, x >> shift]
                fine[y, x] += (support[y, x] == 0) * value


def add_moments(
    const float[:, ::1] levels, const float[:, ::1] support, int shift, double[:, :, ::1] moments
):
    """Add each block's sums of 1, x, y, z, xx, xy, yy, xz, yz and zz over its known pixels."""
    cdef Py_ssize_t y, x, row, block
    cdef double weight, value, count, sum_x, sum_z, sum_xx, sum_xz, sum_zz
    with nogil:
        for y in range(levels.shape[0]):
            row = y >> shift
            for block in range(moments.shape[2]):
                count = sum_x = sum_z = sum_xx = sum_xz = sum_zz = 0
                for x in range(block << shift, min((block + 1) << shift, levels.shape[1])):
                    weight = support[y, x]
                    value = weight * levels[y, x]
                    count += weight
                    sum_x += weight * x
                    sum_z += value
                    sum_xx += weight * x * x
                    sum_xz += value * x
                    sum_zz += value * value
                moments[0, row, block] += count
                moments[1, row, block] += sum_x
                moments[2, row, block] += count * y
                moments[3, row, block] += sum_z
                moments[4, row, block] += sum_xx
                moments[5, row, block] += sum_x * y
                moments[6, row, block] += count * y * y
                moments[7, row, block] += sum_xz
                moments[8, row, block] += sum_z * y
                moments[9, row, block] += sum_zz
