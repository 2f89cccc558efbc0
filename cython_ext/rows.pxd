# Row pointers for loops that must vectorise: `restrict` says that rows do not overlap.

from libc.string cimport memchr

cdef extern from *:
    """
    typedef float *__restrict row_out;
    typedef const float *__restrict row_in;
    typedef unsigned char *__restrict bytes_out;
    typedef const unsigned char *__restrict bytes_in;
    #if defined(__GNUC__)
    #define row_loop __attribute__((noinline)) void
    #else
    #define row_loop void
    #endif
    """
    ctypedef float* row_out
    ctypedef const float* row_in
    ctypedef unsigned char* bytes_out
    ctypedef const unsigned char* bytes_in
    # The return type of a function over rows. GCC forgets `restrict` when it inlines one.
    ctypedef void row_loop
    const bint KERNELS_CHECKED

ctypedef unsigned char flag

# The columns of a table of runs. A run is the pixels from START up to STOP in one row.
cdef enum:
    ROW, START, STOP, REGION


cdef inline float* span(
    const float[:, ::1] plane, Py_ssize_t y, Py_ssize_t x, Py_ssize_t count, Py_ssize_t reach
) noexcept nogil:
    """Point at plane[y, x]. A checked build verifies `count` values, and `reach` on each side."""
    cdef const float* first
    cdef const float* last
    if KERNELS_CHECKED and count > 0:
        first, last = &plane[y, x - reach], &plane[y, x + count - 1 + reach]
    return <float*>&plane[y, x]


cdef inline Py_ssize_t second_nearest(Py_ssize_t fine, Py_ssize_t size) noexcept nogil:
    """Of the `size` pixels at half the resolution, after `fine // 2`."""
    return min(max(fine // 2 + 2 * (fine & 1) - 1, 0), size - 1)


cdef inline Py_ssize_t next_flag(
    const flag* row, flag wanted, Py_ssize_t x, Py_ssize_t stop
) noexcept nogil:
    """The first column from x on that holds `wanted`, or else `stop`."""
    if x >= stop or row[x] == wanted:
        return min(x, stop)
    cdef const flag* found = <const flag*>memchr(row + x, wanted, stop - x)
    return found - row if found else stop
