cimport cython


@cython.final
cdef class Interrupt:
    cdef readonly bint is_set  # the computation must be abandoned
    cdef double work           # multiply-adds since `begin`, or since the last check
    cdef double deadline       # by `dp_fine_clock`

    cdef void check(self) noexcept nogil

    cdef inline void begin(self) noexcept nogil:
        self.is_set, self.work = False, 0

    cdef inline bint is_set_after(self, double work) noexcept nogil:
        # So much work takes some 20 ms, and shorter computations are never broken off.
        self.work += work
        if self.work > 5e7 and not self.is_set:
            self.check()
        return self.is_set
