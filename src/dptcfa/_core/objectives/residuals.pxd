cimport cython


cdef enum:
    LINEAR, SOFT_L1, HUBER, CAUCHY, ARCTAN
    OBJECTIVES  # no loss: the numbers are several objectives, and their total is 0 or NaN


cdef enum:
    MOST_OBJECTIVES = 10


@cython.final
cdef class Loss:
    cdef readonly int kind
    cdef readonly double scale
    cdef readonly Py_ssize_t n_residuals  # 0 until the first evaluation
    cdef readonly Py_ssize_t most_residuals
    cdef readonly object mask           # which of the returned values are left out; or None

    # The sum of scale^2 rho(z), with z = (residual / scale)^2. NaN or inf if any residual is.
    cdef double total(self, const double* residuals, Py_ssize_t n) noexcept nogil
    # rho'(z). Weighted so, the sum of squares lies above the loss and touches it at this residual.
    cdef double weight(self, double residual) noexcept nogil
    # One residual's part of the total.
    cdef double term(self, double residual) noexcept nogil
    # Half of that part's second derivative: rho'(z) + 2 z rho''(z).
    cdef double curvature(self, double residual) noexcept nogil
    cdef int confirm_objectives(self, Py_ssize_t count) except -1
    cpdef int confirm(self, Py_ssize_t count) except -1
