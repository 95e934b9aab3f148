# The memory that programs run in.

cdef enum:
    CACHE_LINE = 8  # in doubles
    HUGE_PAGE = 262144


cdef aligned_zeros(Py_ssize_t size):
    """With room at the end for a last chunk to overrun.

    A large buffer lies on whole huge pages, which NumPy asks the system for. On ordinary ones, a sweep spends a
    fifth of its time looking up addresses.
    """
    cdef Py_ssize_t unit = HUGE_PAGE if size > HUGE_PAGE // 4 else CACHE_LINE
    memory = np.zeros(size + 2 * CACHE_LINE + 2 * unit)
    cdef double[::1] view = memory
    cdef Py_ssize_t skip = (unit - <size_t>&view[0] // 8 % unit) % unit
    return memory[skip:skip + size + 2 * CACHE_LINE]
