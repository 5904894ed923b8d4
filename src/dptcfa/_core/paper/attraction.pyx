"""How a brighter firefly attracts a dimmer one: x + beta (x_j - x) + alpha scale noise."""

cimport cython
from libc.math cimport floor

from ..base.component cimport State
from ..base.kernels cimport dp_exp
from .distance cimport Distance


cdef class Attraction(Component):
    def __cinit__(self, Box box not None, bint scales_noise, *_args, **_options):
        del _options  # if unused, Cython releases a null pointer when `_args` finds no memory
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
    """Eq 14 and 15: a beta for each coordinate, from its distance in the population's range."""

    cdef Distance distance

    def __cinit__(self, Box box, _scales_noise):
        self.distance = Distance(box)

    cdef int describe(self, State state) except -1:
        return self.distance.describe(state)

    cdef void begin_iteration(self, Swarm swarm) noexcept nogil:
        self.distance.measure(swarm)

    cdef void move(
        self, double* out, Swarm swarm, Py_ssize_t i, Py_ssize_t j, double alpha
    ) noexcept nogil:
        self.distance.fade(out, swarm.position(i), swarm.position(j), swarm.stream.unit())
        swarm.kernels.wander(
            out, swarm.position(i), out, alpha, self.scale, &swarm.stream.lanes, &self.box.bounds
        )
