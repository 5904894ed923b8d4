from libc.math cimport INFINITY

from .component cimport State
from .kernels cimport dp_kernels


# What a searcher learns of a point. Neither field is NaN: NaN and +inf both give (inf, inf), or
# (violation, inf) where the gate lets a broken constraint explain them.
cdef struct Score:
    double violation  # 0 if feasible
    double value


cdef inline bint is_brighter(Score a, Score b) noexcept nogil:
    return (a.violation < b.violation) | ((a.violation == b.violation) & (a.value < b.value))


cdef inline bint is_usable(Score score) noexcept nogil:
    return score.violation < INFINITY


cdef inline Score darkest() noexcept nogil:
    return Score(INFINITY, INFINITY)


cdef inline int describe_scores(State state, str name, Score* scores, Py_ssize_t count) except -1:
    return state.reals(name, <double*> scores, 2 * count)


# Sorts the indices in `order`, brightest first and stably. `spare` has room for n.
cdef void sort_by_score(
    const dp_kernels* kernels, Py_ssize_t* order, Py_ssize_t* spare, const Score* scores,
    Py_ssize_t n
) noexcept nogil
# The same, if the indices before `half` are sorted, and the rest too.
cdef void merge_by_score(
    Py_ssize_t* order, Py_ssize_t* spare, const Score* scores, Py_ssize_t half, Py_ssize_t n
) noexcept nogil
