"""For each estimated pixel, the known surface that is both near it and like it in value."""

from libc.math cimport fabsf

from rows cimport ROW, START, STOP


cdef inline void offer(
    float[:, :, ::1] carried, Py_ssize_t y, Py_ssize_t x, Py_ssize_t dy, Py_ssize_t dx,
    float level, float slope_y, float slope_x, float toll, float* best,
) noexcept nogil:
    if not (0 <= y + dy < carried.shape[0] and 0 <= x + dx < carried.shape[1]):
        return
    cdef float value = carried[y + dy, x + dx, 0] - dy * slope_y - dx * slope_x
    cdef float paid = carried[y + dy, x + dx, 1] + (toll * <float>1.414 if dy and dx else toll)
    cdef float cost = fabsf(value - level) + paid
    if cost < best[0]:
        best[0], carried[y, x, 0], carried[y, x, 1] = cost, value, paid


def carry_surfaces(
    const float[:, ::1] normalised, const Py_ssize_t[:, ::1] holes, const float[:, :, ::1] slopes,
    int shift, float toll, int sweeps, float[:, :, ::1] carried,
):
    """Pass known values on along their slopes, down the map and up again.

    `carried` holds each pixel's (value, toll paid). A pixel keeps the offer with the least sum of
    its distance from its own level and its `toll` for each step.
    """
    cdef Py_ssize_t sweep, index, run, offset, y, x, back, side
    cdef float best, level, slope_x, slope_y
    with nogil:
        for sweep in range(sweeps):
            back = 1 if sweep & 1 else -1
            for index in range(holes.shape[0]):
                run = holes.shape[0] - 1 - index if sweep & 1 else index
                y = holes[run, ROW]
                for offset in range(holes[run, STOP] - holes[run, START]):
                    x = holes[run, STOP] - 1 - offset if sweep & 1 else holes[run, START] + offset
                    level = normalised[y, x]
                    slope_x = slopes[0, y >> shift, x >> shift]
                    slope_y = slopes[1, y >> shift, x >> shift]
                    best = fabsf(carried[y, x, 0] - level) + carried[y, x, 1]
                    offer(carried, y, x, 0, back, level, slope_y, slope_x, toll, &best)
                    for side in range(-1, 2):
                        offer(carried, y, x, back, side, level, slope_y, slope_x, toll, &best)
