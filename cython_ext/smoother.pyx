"""An edge-aware mean of long reach: weighted least squares along columns and rows in turn.

This is the fast global smoother of Min et al. (2014). Each line is one tridiagonal system.
"""

import numpy as np

from rows cimport row_in, row_loop, row_out, span

cdef enum:
    # Rows are solved this many at a time, turned on their side so that the loops vectorise.
    BAND = 16

# Keeps values that die away out of the slow denormal range.
cdef float TINY = 1e-25


cdef row_loop factor(
    row_out gain, row_out carry, row_out pull, row_out slack, row_in before, row_in after,
    float strength, Py_ssize_t count,
) noexcept nogil:
    """One step of the elimination. `slack` is 1 - carry, kept apart so that nothing cancels."""
    cdef Py_ssize_t x
    cdef float rest
    for x in range(count):
        pull[x] = strength * before[x]
        rest = 1 + pull[x] * slack[x]
        gain[x] = 1 / (rest + strength * after[x])
        carry[x], slack[x] = strength * after[x] * gain[x], rest * gain[x]


cdef row_loop forward(
    row_out here, row_in before, row_in pull, row_in gain, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        here[x] = (here[x] + TINY + pull[x] * before[x]) * gain[x]


cdef row_loop backward(row_out here, row_in after, row_in carry, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        here[x] += carry[x] * after[x]


cdef void solve_columns(
    float[:, :, ::1] layers, const float[:, ::1] links, float strength, float[:, ::1] carries,
    float[:, ::1] scratch,
) noexcept nogil:
    cdef Py_ssize_t layer, y, last = layers.shape[1] - 1, width = layers.shape[2]
    cdef float* gain = span(scratch, 0, 0, width, 0)
    cdef float* pull = span(scratch, 1, 0, width, 0)
    cdef float* slack = span(scratch, 2, 0, width, 0)
    cdef float* zeros = span(scratch, 3, 0, width, 0)
    cdef float* before
    for y in range(last + 1):
        factor(
            gain, span(carries, y, 0, width, 0), pull, slack, &links[y - 1, 0] if y else zeros,
            &links[y, 0] if y < last else zeros, strength, width,
        )
        for layer in range(layers.shape[0]):
            before = &layers[layer, y - 1, 0] if y else zeros
            forward(&layers[layer, y, 0], before, pull, gain, width)
    for y in range(last - 1, -1, -1):
        for layer in range(layers.shape[0]):
            backward(&layers[layer, y, 0], &layers[layer, y + 1, 0], &carries[y, 0], width)


cdef row_loop turn_in(row_out band, row_in rows, Py_ssize_t count, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t y, x
    for y in range(count):
        for x in range(width):
            band[x * BAND + y] = rows[y * width + x]


cdef row_loop turn_out(
    row_out rows, row_in band, Py_ssize_t count, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t y, x
    for y in range(count):
        for x in range(width):
            rows[y * width + x] = band[x * BAND + y]


def smooth(
    float[:, :, ::1] layers, const float[:, ::1] rightward, const float[:, ::1] downward,
    float strength, int rounds,
):
    """Smooth each of `layers` in place, over about `sqrt(strength)` pixels where the links are 1.

    `rightward` and `downward` link each pixel to its next one, and have the layers' shape.
    """
    cdef Py_ssize_t count = layers.shape[0], height = layers.shape[1], width = layers.shape[2]
    cdef Py_ssize_t block, top, rows, layer
    cdef float[:, :, ::1] band = np.zeros((count, width, BAND), np.float32)
    cdef float[:, ::1] band_links = np.zeros((width, BAND), np.float32)
    cdef float[:, ::1] band_carries = np.empty((width, BAND), np.float32)
    cdef float[:, ::1] carries = np.empty((height, width), np.float32)
    cdef float[:, ::1] scratch = np.zeros((4, max(width, BAND)), np.float32)
    cdef int _
    # Each round is a quarter as strong as the last, and takes out its streaks.
    strength *= 1.5 * 4.0 ** (rounds - 1) / (4.0 ** rounds - 1)
    with nogil:
        for _ in range(rounds):
            for block in range((height + BAND - 1) // BAND):
                top = block * BAND
                rows = min(BAND, height - top)
                turn_in(&band_links[0, 0], &rightward[top, 0], rows, width)
                for layer in range(count):
                    turn_in(&band[layer, 0, 0], &layers[layer, top, 0], rows, width)
                solve_columns(band, band_links, strength, band_carries, scratch)
                for layer in range(count):
                    turn_out(&layers[layer, top, 0], &band[layer, 0, 0], rows, width)
            solve_columns(layers, downward, strength, carries, scratch)
            strength /= 4
