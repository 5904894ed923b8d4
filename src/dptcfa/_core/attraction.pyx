"""How a brighter firefly attracts a dimmer one: x + beta (x_j - x) + alpha scale noise."""

cimport cython
from libc.math cimport floor

from .component cimport State
from .kernels cimport dp_exp


cdef class Attraction(Component):
    def __cinit__(self, Box box not None, bint scales_noise, *_args, **_options):
        self.box = box
        self.scale = box.bounds.width if scales_noise else box.ones

    cdef void begin_iteration(self, Swarm swarm) noexcept nogil:
        pass

    cdef void move(
        self, double* out, Swarm swarm, Py_ssize_t i, Py_ssize_t j, double alpha
    ) noexcept nogil:
        swarm.kernels.attract(
            out, swarm.position(i), swarm.position(j), self.next_beta(swarm, i, j), alpha,
            self.scale, &swarm.stream.lanes, &self.box.bounds,
        )

    cdef double next_beta(self, Swarm swarm, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return 1


@cython.final
cdef class GaussMap(Attraction):
    """Eq 10 and 11: beta follows a chaotic map, one step per move."""

    cdef double mu, beta

    def __cinit__(self, _box, _scales_noise, double mu):
        self.mu = mu

    cdef int describe(self, State state) except -1:
        return state.reals("beta", &self.beta)

    cdef double next_beta(self, Swarm swarm, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double ratio = self.mu / self.beta if self.beta > 0 else 0
        self.beta = ratio - floor(ratio)
        # In floating point the map soon reaches 0, which it would never leave.
        if not self.beta > 0:
            self.beta = swarm.stream.unit()
        return self.beta


@cython.final
cdef class ByDistance(Attraction):
    """Eq 2 to 4: beta = least + (beta0 - least) exp(-r^2), with r in widths of the box."""

    cdef double least, beta0, redraw_probability

    def __cinit__(self, _box, _scales_noise, double least=0, double redraw_probability=0):
        self.least = least
        self.beta0 = 1
        self.redraw_probability = redraw_probability

    cdef int describe(self, State state) except -1:
        return state.reals("beta0", &self.beta0)

    cdef void begin_iteration(self, Swarm swarm) noexcept nogil:
        if swarm.stream.unit() < self.redraw_probability:
            self.beta0 = swarm.stream.unit()

    cdef double next_beta(self, Swarm swarm, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double squared = swarm.kernels.squared_distance(
            swarm.position(i), swarm.position(j), self.box.inverse_width, swarm.stride
        )
        return self.least + (self.beta0 - self.least) * dp_exp(-squared)


@cython.final
cdef class ByDimension(Attraction):
    """Eq 13 to 15: a beta for each coordinate, from its distance in the population's range."""

    cdef double* low
    cdef double* range  # as the iteration began

    def __cinit__(self, Box box, _scales_noise):
        self.low = self.new_reals(box.stride)
        self.range = self.new_reals(box.stride)

    cdef int describe(self, State state) except -1:
        return state.reals("range", self.range, self.box.stride)

    cdef void begin_iteration(self, Swarm swarm) noexcept nogil:
        swarm.kernels.extent(self.low, self.range, swarm.positions, swarm.size, swarm.stride)
        swarm.kernels.combine(self.range, 1, self.range, -1, self.low, swarm.stride)

    cdef void move(
        self, double* out, Swarm swarm, Py_ssize_t i, Py_ssize_t j, double alpha
    ) noexcept nogil:
        swarm.kernels.attract_by_dimension(
            out, swarm.position(i), swarm.position(j), swarm.stream.unit(), self.range, alpha,
            self.scale, &swarm.stream.lanes, &self.box.bounds,
        )
