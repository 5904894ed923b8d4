cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..squares.multistart cimport MultistartMarquardt
from .dataset cimport DataSet
from .terms cimport Terms


# How large its terms are beside its residuals.
cdef enum:
    EMPTY        # it is no better than a constant
    WEAK         # some term is hardly above the noise
    SIGNIFICANT
    BOUNDED      # at least that, but a variable that is not linear is on a bound
    STRONG       # the grades of `Evidence`
    SURE
    N_STRENGTHS


# What its residuals look like.
cdef enum:
    NOISE, UNCLEAR, PATTERN, N_LOOKS


cdef enum:
    N_KINDS = N_STRENGTHS * N_LOOKS


@cython.final
cdef class Minimum(Component):
    cdef Box box
    cdef MultistartMarquardt searcher
    cdef DataSet data
    cdef Terms terms
    cdef double* predictions   # of counts, at the best point so far; the caller's to fill in
    cdef double value_of_mean  # NaN until it is needed

    cdef double value          # infinite until there is one
    cdef double* x
    cdef double* measured_lengths  # those that may serve other data sets; else 0
    cdef double* lengths       # over which each variable acts linearly; 0 if unknown
    cdef double* slopes        # the lengths of the Jacobian's columns
    cdef double weakest        # as in `Evidence`
    cdef Py_ssize_t strength, look
    cdef Py_ssize_t held       # a variable on a bound that is not linear, or -1
    cdef bint is_exact, is_strong

    cdef void clear(self) noexcept nogil
    # Takes the end of the searcher's descent.
    cdef void take(self) noexcept nogil
    # That of the noise, if this value is all noise.
    cdef double variance(self, double value) noexcept nogil
    # Whether the searcher, where it stands, is only fitting noise.
    cdef bint is_in_noise(self) noexcept nogil

    cdef bint explains_nothing(self, double value) noexcept nogil
    cdef double pattern(self) noexcept nogil
    cdef double least_term(self, bint* are_all_sized) noexcept nogil
    cdef double find_weakest(self) noexcept nogil
    cdef Py_ssize_t find_held(self) noexcept nogil
    cdef Py_ssize_t find_look(self) noexcept nogil
    cdef Py_ssize_t find_strength(self) noexcept nogil

    cdef inline Py_ssize_t kind(self) noexcept nogil:
        return self.strength * N_LOOKS + self.look
