cimport cython
from libc.float cimport DBL_EPSILON

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels


cdef enum:
    MOST_ROUNDS = 14


# One pair of probes. The response is the length by which one step changes the residuals, and the
# gap is the length by which the two one-sided differences disagree. The bend is gap / response.
cdef struct Sample:
    double step, response, gap, bend


# Lengths of residuals, against which a sample is judged.
cdef struct Levels:
    double size     # of the residuals at x
    double each     # the root mean square of one
    double signal   # `size`, or that of the model's largest term
    double typical  # the same without that term, which for a date is no measure of the model


cdef struct StepSearch:
    double x, low, high
    double step               # of the next probes; 0 once the search is over
    int side                  # 1 or -1 if only that side may be probed, and otherwise 0
    Sample best               # the smooth sample whose column is kept; its step is 0 if none is
    double error              # of that column, relative
    double term               # the last such response, over all the way that it stays linear
    bint has_zeros            # in that column
    double narrower, wider    # the nearest smooth steps that lost to it, or 0 and inf
    int direction             # 1 to look above it next, -1 below, and 0 if nothing says yet
    Sample[MOST_ROUNDS] rough  # the others. One with no value has an infinite gap
    Py_ssize_t n_rough
    double jump               # the gap that no narrower step has closed, or 0
    bint is_flat              # a tenth of its size had no response
    bint has_response
    bint is_blocked           # a probe had no value


cdef void begin(StepSearch* search, double x, double low, double high) noexcept nogil
cdef double place_of(const StepSearch* search, bint is_far) noexcept nogil
# Keeps to one side from now on, if it has had both and no column yet. Returns whether it does.
cdef bint take_side(StepSearch* search, bint is_far) noexcept nogil
cdef void note_no_value(StepSearch* search, bint has_near, bint has_far) noexcept nogil
# `change` is how far its column is from the best one, relative. Returns whether it is now the best.
cdef bint note_sample(
    StepSearch* search, Sample new, double change, const Levels* levels
) noexcept nogil
# Sets `step`.
cdef void plan(StepSearch* search, const Levels* levels) noexcept nogil


cdef inline double error_of(const StepSearch* search, const Levels* levels) noexcept nogil:
    return max(search.error, DBL_EPSILON * levels.signal / search.best.response)


cdef inline bint is_usable(double error) noexcept nogil:
    return error < 0.05


@cython.final
cdef class Differences(Component):
    cdef const dp_kernels* kernels
    cdef readonly Py_ssize_t n_parameters
    cdef Py_ssize_t n_residuals, stride
    cdef StepSearch* searches    # one for each parameter
    cdef Levels levels
    cdef bint is_inexact         # so a jump is no part of the model
    cdef double* residuals       # at x
    cdef double* columns         # of the Jacobian, each scaled to length 1
    cdef double* work            # two rows
    cdef Py_ssize_t n_rounds, cursor
    cdef object x                # the user's whole point
    cdef Py_ssize_t* indices     # the parameters' places in it
    cdef list proposed

    # Begins anew at the user's point x, with at most as many residuals as the first time.
    cdef void restart(
        self, const double* x, const double* residuals, Py_ssize_t n_residuals, bint is_inexact
    ) noexcept nogil
    # In place of any probes, takes a multiple of a column, and the length over which it holds.
    cdef void assume_column(
        self, Py_ssize_t j, double multiple, const double* column, double length
    ) noexcept nogil
    # Returns the next parameter to probe in this round, or -1 at its end.
    cdef Py_ssize_t next_parameter(self) noexcept nogil
    # Takes the residuals at its two places, from `work`. A probe with no value has a NaN there.
    cdef void read(self, Py_ssize_t j) noexcept nogil
    cdef void end_round(self) noexcept nogil
    cdef void end_round_if_over(self) noexcept nogil
    cdef double length_of(self, const double* vector) noexcept nogil

    cdef inline double* column(self, Py_ssize_t j) noexcept nogil:
        return self.columns + j * self.stride

    cdef inline double error(self, Py_ssize_t j) noexcept nogil:
        return error_of(self.searches + j, &self.levels)

    cdef inline bint has_derivative(self, Py_ssize_t j) noexcept nogil:
        return is_usable(self.error(j))
