from ..engine.searcher cimport Swarm


# Each writes a trial for firefly i to `out`.
cdef void oppose(
    double* out, Swarm swarm, Py_ssize_t i, const double* low, const double* high
) noexcept nogil
cdef void mutate(double* out, Swarm swarm, Py_ssize_t i) noexcept nogil
