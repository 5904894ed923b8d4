from ..base.score cimport Score
from .local cimport Line, Local, NoiseGauge
from .valley cimport ValleyPredictor


cdef enum:
    STARTING, OPENING, GAUGING, PROBING, SEARCHING


cdef class QuasiNewton(Local):
    cdef Line line
    cdef NoiseGauge gauge
    cdef ValleyPredictor valley
    cdef bint is_gauged           # the noise has been measured since it started
    cdef bint has_started_over    # on finding noise
    cdef double fall_since        # it was last measured
    cdef Py_ssize_t n_runs        # how often it has been started
    cdef Py_ssize_t n_repeats     # of its start that are left, unless `record` is beaten
    cdef Score record
    cdef public bint is_patient     # it goes on though it gains little on the best point
    cdef public double known_value  # at the best point, or just above; there it has no more to do
    cdef Py_ssize_t n_lengths       # step lengths to try at once, where workers would else be idle
    cdef Py_ssize_t phase
    cdef Py_ssize_t n_drawn       # of the points from which it chooses its start
    cdef Py_ssize_t n_steps       # taken since it started
    cdef Py_ssize_t n_failures    # searches in a row that found nothing lower
    cdef Py_ssize_t n_slow        # steps in a row that gained next to nothing
    cdef bint is_central          # two probes for each axis, which also give its curvature
    cdef bint is_scaled           # the axes have about unit curvature
    cdef bint has_secant          # the last step met no bound, so it can teach curvature
    cdef double spacing           # of the probes, in lengths of their axis
    cdef double finest            # the resolution at x
    cdef readonly double travel   # since it started, in widths of the scaling box
    cdef double fall              # of the level, in the last step

    # An axis is a direction to probe along. There are D, some perhaps of length 0.
    cdef double* lengths          # in widths of the scaling box
    cdef double* slopes
    cdef double* stretches        # the factor that would give each axis unit curvature
    cdef Py_ssize_t* axes         # for each trial
    cdef double* offsets          # for each trial, along its axis
    cdef Py_ssize_t next_axis

    cdef double* direction
    cdef double* reached          # the best point of the line
    cdef Score reached_score

    # A subclass owns the axes, and the model of curvature.
    cdef void open_probing(self) noexcept nogil
    # How far x can go along an axis, forwards (sign 1) or backwards (-1). At most `wanted`.
    cdef double room(self, Py_ssize_t axis, double sign, double wanted) noexcept nogil
    cdef void probe(self, double* out, Py_ssize_t axis, double offset) noexcept nogil
    # Learns from the new slopes, sets `direction`, and returns the slope along it.
    cdef double steer(self) noexcept nogil

    cdef Py_ssize_t propose_probes(self) noexcept nogil
    cdef bint was_misled(self) noexcept nogil
    cdef bint look_rounded(self) noexcept nogil
    cdef void take_probes(self) noexcept nogil
    cdef bint open_line(self) noexcept nogil
    cdef bint is_decided(self, double promise) noexcept nogil
    cdef Py_ssize_t propose_lengths(self) noexcept nogil
    cdef bint take_line(self) noexcept nogil
    cdef void close_line(self) noexcept nogil
    cdef bint follow_valley(self, double length) noexcept nogil
    # Goes on from an x that has no value yet, with the axes that it has.
    cdef void resume(self) noexcept nogil
    cdef bint is_smooth(self) noexcept nogil
    cdef bint is_at_known_minimum(self) noexcept nogil
    cdef void conclude(self, bint has_settled) noexcept nogil
    cdef void open_gauging(self) noexcept nogil
    cdef void close_gauging(self, double earlier) noexcept nogil
    cdef double least_spacing(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef void fail(self) noexcept nogil
    cdef double noise(self) noexcept nogil
    cdef double length_of(self, const double* step) noexcept nogil
