from libc.stdint cimport uint64_t


cdef class Objective:
    cdef readonly bint needs_gil
    cdef bint may_write  # it may change x, so it must get a copy
    cdef bint is_brief   # a call takes microseconds, so the clock need not be read after each

    # `x` is a padded row. `noise_seed` follows from the run's seed and the number of evaluations,
    # so that a noisy test function repeats whoever evaluates it.
    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil
    # The same, with a fit's residuals or the gradient in `out`, unless none is wanted.
    cdef int evaluate_with_vector(
        self, const double* x, Py_ssize_t dim, double* out, Py_ssize_t n_wanted, double* value
    ) except -1 nogil
