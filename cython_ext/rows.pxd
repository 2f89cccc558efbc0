# Row pointers for loops that must vectorise: `restrict` says that rows do not overlap.

from cpython.pystate cimport PyThreadState
from libc.stdint cimport uint64_t
from libc.string cimport memchr, memcpy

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

cdef extern from "Python.h":
    PyThreadState* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState* state)

ctypedef unsigned char flag

# So many flags are tested at once.
cdef enum:
    WORD = 8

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


cdef inline Py_ssize_t list_nonzero(int* columns, const flag* row, Py_ssize_t count) noexcept nogil:
    """Gather the columns that are not 0, and count them.

    `row` ends in a word of zeros, and `columns` has room for one more than are found.
    """
    cdef Py_ssize_t word, x, found = 0
    cdef uint64_t any_set
    for word in range((count + WORD - 1) // WORD):
        memcpy(&any_set, row + word * WORD, WORD)
        if any_set:
            for x in range(word * WORD, (word + 1) * WORD):
                columns[found] = x
                found += row[x] != 0
    return found


# In pixels. Other threads may run during a loop over more. For fewer, getting the GIL back would
# take longer than the loop.
cdef enum:
    WORTH_A_SWITCH = 10000


cdef inline PyThreadState* release_gil_for(Py_ssize_t pixels) noexcept:
    """Until `regain_gil`, nothing may touch a Python object."""
    return PyEval_SaveThread() if pixels > WORTH_A_SWITCH and not KERNELS_CHECKED else NULL


cdef inline void regain_gil(PyThreadState* state) noexcept:
    if state:
        PyEval_RestoreThread(state)
