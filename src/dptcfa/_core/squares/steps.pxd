from libc.float cimport DBL_EPSILON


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
