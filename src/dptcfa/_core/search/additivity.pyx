"""Tests of the objective's structure: its scale, its valleys, and whether it is a sum of terms."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memmove

from ..base.component cimport State
from ..base.score cimport Score, describe_scores
from ..engine.searcher cimport Swarm
from .local cimport Local


cdef double INTERACTION = 1e-4  # as a share of the variables' separate effects
cdef double INEXACT = 4e-5      # as a share of the values, for four that are right to five digits
cdef double ROUNDING = 1e-13    # as a share of the values
cdef double SHRINKAGE = 1e-4
cdef double SHIFT = 0.15        # the mean step of a test, in widths


@cython.final
cdef class ScaleTest(Swarm):
    """A random point, and the same shrunk towards 0, to see whether the bounds are loose."""

    def __cinit__(self, _box, _parent, _track, Py_ssize_t size):
        if size != 2:
            raise ValueError(f"the test takes 2 points, not {size}")

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t j
        cdef double factor
        self.scatter_inside(self.trial(0), self.trial(1), 1)
        for j in range(self.box.dim):
            factor = 1 if self.box.kinds[j] else SHRINKAGE
            self.box.set(self.trial(1), j, factor * self.trial(0)[j])
        return 2


@cython.final
cdef class AdditivityTest(Swarm):
    """Two random points, and two that mix their coordinates to see whether these interact.

    If it is given a member first, that takes the place of one random point.
    """

    cdef Py_ssize_t n_averaged

    def __cinit__(self, _box, _parent, _track, Py_ssize_t size, Py_ssize_t n_averaged):
        if size != 4:
            raise ValueError(f"the test takes 4 points, not {size}")
        self.n_averaged = n_averaged

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint swaps = False
        cdef Py_ssize_t n_given = min(self.n_known, 1)
        self.scatter_inside(self.trial(0), self.trial(2), self.n_averaged)
        self.scatter_inside(self.trial(1), self.trial(2), self.n_averaged)
        if n_given:
            self.kernels.copy(self.trial(0), self.position(0), self.stride)
        for j in range(self.box.dim):
            swaps = not swaps if j % 2 else self.stream.below(2)
            self.trial(2)[j] = self.trial(swaps)[j]
            self.trial(3)[j] = self.trial(not swaps)[j]
        if n_given:  # its value is known
            memmove(self.trial(0), self.trial(1), 3 * self.stride * sizeof(double))
        return 4 - n_given

    @property
    def is_additive(self):
        """Whether changing one half of the variables does the same whatever the other half is."""
        cdef Score* corners = self.scores
        cdef double one = corners[2].value - corners[0].value
        cdef double other = corners[3].value - corners[0].value
        cdef double both = corners[1].value - corners[0].value
        for i in range(4):
            if corners[i].violation != 0:
                return False
        cdef double effect = min(fabs(one), fabs(other))
        cdef double error = min(INEXACT * fabs(corners[0].value), 0.02 * effect)
        return fabs(both - one - other) < max(INTERACTION * effect, error)

    @property
    def shows_interaction(self):
        """Not the opposite: a half that has no effect, or a point with no value, shows nothing."""
        cdef Score* corners = self.scores
        cdef double size = max([fabs(corners[i].value) for i in range(4)])
        cdef double mixed = corners[2].value + corners[3].value
        cdef double joint = corners[0].value + corners[1].value - mixed
        return fabs(joint) > INEXACT * size and not self.is_additive


cdef enum:
    POINTS_PER_LINE = 5

cdef double[POINTS_PER_LINE + 1] PLACES = [1, 1, 0.75, 0.45, 0.2, 0.02]  # between which


@cython.final
cdef class ValleyTest(Local):
    """Whether the values fall all along the lines from some random points to the best one.

    This is Ursem's (1999) hill-valley test. A line costs far less than a descent from its start.
    """

    cdef public Py_ssize_t n_lines_left

    def __cinit__(self, _box, _parent, _track, Py_ssize_t size, _gate):
        if size != POINTS_PER_LINE:
            raise ValueError(f"a line takes {POINTS_PER_LINE} points, not {size}")

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        return state.count("n_lines_left", &self.n_lines_left)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t i
        cdef double way
        if self.is_finished:
            return 0
        self.kernels.scatter(self.spare_point, &self.stream.lanes, &self.box.sampling)
        for i in range(POINTS_PER_LINE):
            way = PLACES[i] + self.stream.unit() * (PLACES[i + 1] - PLACES[i])
            self.kernels.combine(self.trial(i), 1 - way, self.x, way, self.spare_point, self.stride)
        self.box.clip(self.trials, POINTS_PER_LINE)
        return POINTS_PER_LINE

    cdef bint take(self) noexcept nogil:
        """A line may begin where there are no values."""
        cdef Py_ssize_t i
        cdef double value, last = INFINITY
        for i in range(self.n_trials):
            value = self.trial_scores[i].value
            if not (self.best.value < value < last or value == last == INFINITY):
                self.finish(False)
                return True
            last = value
        self.n_lines_left = max(self.n_lines_left - 1, 0)
        if self.n_lines_left == 0:
            self.finish(True)
        return self.is_finished


@cython.final
cdef class Grouping(Local):
    """Finds the groups of variables that interact, in O(D log D) points around the best one.

    Each variable in turn is tested against the groups of those before it, and these are halved
    until the ones that it joins are found, as in Sun, Kirley and Halgamuge's recursive grouping.
    """

    cdef public double noise    # as a share of the values
    cdef double* shifted        # where each variable goes in a test
    cdef Py_ssize_t* groups     # each variable's, named for its last member
    cdef Py_ssize_t variable
    cdef Py_ssize_t first, end  # the names of the groups in this test
    cdef Score alone            # with only `variable` shifted

    def __cinit__(self, _box, _parent, _track, Py_ssize_t size, _gate):
        if size != 3:
            raise ValueError(f"a test takes up to 3 points, not {size}")
        self.shifted = self.new_reals(self.stride)
        self.groups = self.new_indices(self.box.dim)

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.reals("noise", &self.noise)
        state.reals("shifted", self.shifted, self.box.dim)
        state.indices("groups", self.groups, self.box.dim, self.box.dim)
        state.count("variable", &self.variable, self.box.dim - 1)
        state.count("first", &self.first, self.box.dim)
        state.count("end", &self.end, 2 * self.box.dim)
        return describe_scores(state, "alone", &self.alone, 1)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double step
        Local.reset(self)
        for j in range(self.box.dim):
            self.groups[j] = j
            step = max(
                SHIFT * (0.5 + self.stream.unit()) * self.scaling.width[j],
                self.box.grain(j, self.x[j]),
            )
            if self.scaling.high[j] - self.x[j] < self.x[j] - self.scaling.low[j]:
                step = -step
            self.box.set(self.shifted, j, self.x[j] + step)
        self.variable = 0
        self.next_variable()

    cdef void next_variable(self) noexcept nogil:
        if self.variable + 1 == self.box.dim:
            self.finish(True)
            return
        self.variable += 1
        self.first, self.end = 0, 1
        while self.end < self.variable:
            self.end *= 2

    cdef inline bint is_tested(self, Py_ssize_t j) noexcept nogil:
        return self.first <= self.groups[j] < min(self.end, self.variable)

    cdef Py_ssize_t count_groups(self) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        for j in range(self.first, min(self.end, self.variable)):
            count += self.groups[j] == j
        return count

    cdef void next_span(self) noexcept nogil:
        """Go on to the largest aligned span that begins where this one ends."""
        if self.end >= self.variable:
            self.next_variable()
        else:
            self.first = self.end
            self.end += self.end & -self.end

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t j, row
        while not self.is_finished and self.count_groups() == 0:
            self.next_span()
        if self.is_finished:
            return 0
        for row in range(3):
            self.kernels.copy(self.trial(row), self.x, self.stride)
        for j in range(self.variable):
            if self.is_tested(j):
                self.trial(0)[j] = self.trial(1)[j] = self.shifted[j]
        j = self.variable
        self.trial(1)[j] = self.trial(2)[j] = self.shifted[j]
        return 3 if self.first == 0 and self.end >= j else 2

    cdef bint interacts(self) noexcept nogil:
        cdef Score others = self.trial_scores[0], both = self.trial_scores[1]
        if self.best.violation + self.alone.violation + others.violation + both.violation != 0:
            return True
        cdef double size = max(
            fabs(self.best.value), fabs(self.alone.value), fabs(others.value), fabs(both.value)
        )
        cdef double joint = (both.value - others.value) - (self.alone.value - self.best.value)
        return not fabs(joint) <= (ROUNDING + 10 * self.noise) * size

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t j
        if self.n_trials == 3:
            self.alone = self.trial_scores[2]
        if self.interacts():
            if self.count_groups() > 1:
                self.end = self.first + (self.end - self.first) // 2
                return True
            for j in range(self.variable):
                if self.is_tested(j):
                    self.groups[j] = self.variable
        self.next_span()
        return True

    @property
    def labels(self):
        """For each variable, the last one of its group."""
        return [self.groups[j] for j in range(self.box.dim)]
