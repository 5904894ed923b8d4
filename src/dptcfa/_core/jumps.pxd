# The paper's moves that need no brighter neighbour. Each writes a trial for firefly i to `out`.
from .swarm cimport Swarm


cdef inline void blend(double* out, Swarm swarm, Py_ssize_t i) noexcept nogil:
    # Eq 19. The weights of the positions add up to less than 1, which pulls to the origin.
    cdef Py_ssize_t c = swarm.stream.other_than(i, swarm.size)
    cdef Py_ssize_t d = swarm.stream.other_than_both(i, c, swarm.size)
    cdef double r1 = swarm.stream.unit()
    cdef double r2 = swarm.stream.unit()
    cdef double r3 = swarm.stream.unit()
    cdef double share = 1 / (r1 + r2 + r3)
    cdef double[3] weights
    weights[0], weights[1], weights[2] = r1 * share, r2 * share, r3 * share
    swarm.kernels.blend(
        out, swarm.position(i), swarm.position(swarm.best), swarm.position(c), swarm.position(d),
        weights, &swarm.box.bounds,
    )


cdef inline void oppose(double* out, Swarm swarm, Py_ssize_t i) noexcept nogil:
    # Opposition-based learning: low + high - x.
    swarm.kernels.oppose(
        out, swarm.position(i), swarm.box.bounds.low, swarm.box.bounds.high, &swarm.box.bounds
    )


cdef inline void mutate(double* out, Swarm swarm, Py_ssize_t i) noexcept nogil:
    # Cauchy mutation: x plus a standard Cauchy vector.
    swarm.kernels.cauchy(out, &swarm.stream.lanes, swarm.stride)
    swarm.kernels.advance(out, swarm.position(i), 1, out, &swarm.box.bounds)
