cimport cython


# One evaluation's distance from meeting the constraints, beyond their tolerances. 0 without any.
cdef struct Excess:
    double norm     # Euclidean; what searchers rank by
    double largest  # what the result is ranked by
    double maxcv    # the largest violation, with no tolerance taken off


# One evaluation, on its way from whoever made it to the gate.
cdef struct Record:
    Py_ssize_t id            # of the proposal
    const double* x          # as the user's function got it
    const double* point      # in the searchers' box
    double value
    const double* constraints  # their values, or NULL
    Excess excess


# A constraint value with a tolerance is an equality; one without must not be positive.
cdef Excess measure(const double* values, const double* tolerances, Py_ssize_t n) noexcept nogil


@cython.final
cdef class Proposals:
    cdef readonly Py_ssize_t first_id  # the others' follow in turn
    cdef readonly object points        # a point per row
    cdef readonly object constraint_values     # their values, if they are known already; or None
    cdef readonly Py_ssize_t n_with_residuals  # the first so many are to bring a fit's residuals


@cython.final
cdef class Records:
    # A row of each array for each `Record`.
    cdef readonly Py_ssize_t first_id
    cdef readonly object points, values
    cdef readonly object constraint_values     # their values, or None
    cdef readonly object residuals       # an array for each of the first so many
