"""A data set's best minimum so far, and what kind it is: by its terms, and by its residuals."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memset

from ..squares cimport evidence


cdef double CHANCE_GAIN = 20       # the most that a search finds in noise, and 2 for each variable
cdef double LEAST_SIGNIFICANT = 8  # a term, in deviations of the noise
cdef double LINEAR_SHARE = 0.6     # of a peak, that a move by its linear length changes
cdef double LEAST_UNCLEAR = 2.5, LEAST_PATTERN = 4  # standard normal deviates

cdef enum:
    LEAST_FREEDOM = 15  # degrees, for a pattern to show


@cython.final
cdef class Minimum(Component):
    def __cinit__(
        self, MultistartMarquardt searcher not None, DataSet data not None, Terms terms not None
    ):
        self.box, self.searcher, self.data, self.terms = searcher.box, searcher, data, terms
        self.predictions = self.new_reals(data.stride)
        self.x = self.new_reals(4 * self.box.stride)
        self.lengths = self.x + self.box.stride
        self.slopes = self.lengths + self.box.stride
        self.measured_lengths = self.slopes + self.box.stride

    cdef void clear(self) noexcept nogil:
        memset(self.x, 0, 4 * self.box.stride * sizeof(double))
        self.value, self.value_of_mean, self.weakest = INFINITY, NAN, NAN
        self.strength, self.look, self.held = WEAK, PATTERN, -1
        self.is_exact = self.is_strong = False

    cdef void take(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double length
        self.value = self.searcher.value
        self.box.kernels.copy(self.x, self.searcher.x, self.box.stride)
        self.box.kernels.copy(self.slopes, self.searcher.slopes, self.box.stride)
        for j in range(self.box.dim):
            length = self.searcher.evidence.lengths[j]
            length = length if length < INFINITY else 0
            self.lengths[j] = length if self.searcher.evidence.is_determined else 0
            # A probe that met no bend may have stopped short of a kink.
            length = 1e3 * fabs(self.searcher.evidence.steps[j])
            self.measured_lengths[j] = self.lengths[j] if self.lengths[j] < length else 0
        self.is_exact = self.value <= self.searcher.floor
        self.is_strong = self.is_exact or self.searcher.evidence.grade >= evidence.STRONG
        self.weakest, self.held, self.look = self.find_weakest(), self.find_held(), self.find_look()
        self.strength = self.find_strength()

    cdef double variance(self, double value) noexcept nogil:
        cdef double each = value / max(self.data.n_used - self.box.dim, 1)
        return max(each, 1) if self.data.are_counts else each

    cdef bint explains_nothing(self, double value) noexcept nogil:
        if self.value_of_mean != self.value_of_mean:
            self.value_of_mean = self.data.value_of_mean(self.searcher.loss)
        return self.value_of_mean - value <= (CHANCE_GAIN + 2 * self.box.dim) * self.variance(value)

    cdef double pattern(self) noexcept nogil:
        return self.data.pattern(
            self.searcher.residuals, self.predictions, self.searcher.loss, self.box.dim
        )

    cdef bint is_in_noise(self) noexcept nogil:
        """A decay with a rate of 0 is no better than a constant either, but it is no noise."""
        cdef bint are_all_sized
        if not self.explains_nothing(self.searcher.value):
            return False
        if self.least_term(&are_all_sized) > LEAST_SIGNIFICANT and are_all_sized:
            return False
        return self.pattern() < LEAST_UNCLEAR

    cdef double least_term(self, bint* are_all_sized) noexcept nogil:
        """Return the searcher's weakest term, as far as the terms' heights tell."""
        cdef Py_ssize_t i
        cdef double size, least = INFINITY
        are_all_sized[0] = True
        for i in range(self.terms.n_linear, self.box.dim):
            size = self.terms.size_for(self.terms.order[i], self.searcher.x, self.searcher.slopes)
            least = min(size, least)
            are_all_sized[0] &= size < INFINITY
        return LINEAR_SHARE * least / sqrt(self.variance(self.searcher.value))

    cdef double find_weakest(self) noexcept nogil:
        """Wide probes overstate a term that is smaller than their effect, so heights count too."""
        cdef bint are_all_sized
        cdef double least = self.least_term(&are_all_sized), probed = self.searcher.evidence.weakest
        # Residuals of low counts bend even where the model does not, and understate a term.
        if self.data.are_counts and (are_all_sized or not self.explains_nothing(self.value)):
            return 1.5 * least
        return least if least < INFINITY and not least >= probed else probed

    cdef Py_ssize_t find_held(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double gap, least = 0.01 * sqrt(self.variance(self.value))
        for i in range(self.terms.n_linear, self.box.dim * (not self.is_exact)):
            j = self.terms.order[i]
            gap = min(self.x[j] - self.box.bounds.low[j], self.box.bounds.high[j] - self.x[j])
            if gap * self.slopes[j] <= least and gap <= 1e-3 * self.box.sampling.width[j]:
                return j
        return -1

    cdef Py_ssize_t find_look(self) noexcept nogil:
        cdef Py_ssize_t n_free = self.data.n_used - self.box.dim
        cdef double pattern = self.pattern()
        if self.is_exact or n_free <= 0:
            return NOISE
        # This test needs no order among the rows. The residuals of low counts always fail it.
        if self.searcher.evidence.correlation > pattern and not self.data.are_counts:
            pattern = self.searcher.evidence.correlation
        if pattern > LEAST_PATTERN:
            return PATTERN
        return NOISE if pattern < LEAST_UNCLEAR and n_free >= LEAST_FREEDOM else UNCLEAR

    cdef Py_ssize_t find_strength(self) noexcept nogil:
        cdef bint is_significant = self.weakest > LEAST_SIGNIFICANT
        # A slow decay is a large term, but may only stand in for the model's offset.
        if self.terms.n_constant and self.terms.n_linear < self.box.dim and not self.is_strong:
            is_significant = is_significant and not self.explains_nothing(self.value)
        if not (self.is_strong or is_significant and self.searcher.evidence.is_determined):
            return EMPTY if self.explains_nothing(self.value) and not is_significant else WEAK
        if self.held >= 0:
            return BOUNDED
        if self.is_exact or self.searcher.evidence.grade == evidence.SURE:
            return SURE
        return STRONG if self.is_strong else SIGNIFICANT
