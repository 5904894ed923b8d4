cimport cython


cdef enum:
    LINEAR, SOFT_L1, HUBER, CAUCHY, ARCTAN


@cython.final
cdef class Loss:
    cdef readonly int kind
    cdef readonly double scale
    cdef readonly Py_ssize_t n_misfits  # 0 until the first evaluation
    cdef readonly Py_ssize_t most_misfits
    cdef readonly object mask           # which of the returned values are left out; or None

    # The sum of scale^2 rho(z), with z = (misfit / scale)^2. NaN or inf if any misfit is.
    cdef double total(self, const double* misfits, Py_ssize_t n) noexcept nogil
    # rho'(z). Weighted so, the sum of squares lies above the loss and touches it at this misfit.
    cdef double weight(self, double misfit) noexcept nogil
    # One misfit's part of the total.
    cdef double term(self, double misfit) noexcept nogil
    # Half of that part's second derivative: rho'(z) + 2 z rho''(z).
    cdef double curvature(self, double misfit) noexcept nogil
    cpdef int confirm(self, Py_ssize_t count) except -1
