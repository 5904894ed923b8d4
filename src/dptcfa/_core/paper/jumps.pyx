"""The two jumps by which a firefly escapes a local minimum (Section 3.2)."""


cdef void oppose(
    double* out, Swarm swarm, Py_ssize_t i, const double* low, const double* high
) noexcept nogil:
    """Opposition-based learning: low + high - x."""
    swarm.kernels.oppose(out, swarm.position(i), low, high, &swarm.box.bounds)


cdef void mutate(double* out, Swarm swarm, Py_ssize_t i) noexcept nogil:
    """Cauchy mutation: x plus a standard Cauchy vector."""
    swarm.kernels.cauchy(out, &swarm.stream.lanes, swarm.stride)
    swarm.kernels.advance(out, swarm.position(i), 1, out, &swarm.box.bounds)
