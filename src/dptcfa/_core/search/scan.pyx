"""A global search along each coordinate through one point, for variables that hardly interact.

Each coordinate has a table of samples. The next goes where a parabola promises a new best, or else
halves the gap that could most easily hide one: Brent-STEP, by Baudis and Posik. After each pass
the best of all coordinates are tried together.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from ..base.component cimport State
from .line cimport vertex
from ..base.score cimport is_brighter, is_usable


cdef double FINEST_GAP = 1e-9      # in widths
cdef double INTERACTION = 1e-3     # as a share of the variables' separate effects


@cython.final
cdef class Scan(Local):
    def __cinit__(self, _box, _parent, _track, Py_ssize_t size, _gate, Py_ssize_t capacity):
        if capacity < 3:
            raise ValueError(f"a scan needs room for 3 samples, not {capacity}")
        self.capacity = capacity
        self.tables = <Sample*> self.allocate(capacity * self.box.dim, sizeof(Sample))
        self.counts = self.new_indices(self.box.dim)
        self.columns = self.new_indices(size)

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.reals("tables", <double*> self.tables, 2 * self.capacity * self.box.dim)
        state.indices("counts", self.counts, self.box.dim, self.capacity + 1)
        state.indices("columns", self.columns, self.size, self.box.dim)
        state.count("next_column", &self.next_column, self.box.dim)
        state.count("n_passes", &self.n_passes)
        state.count("n_idle", &self.n_idle)
        state.flag("has_news", &self.has_news)
        state.flag("is_joining", &self.is_joining)
        state.reals("promised", &self.promised)
        state.reals("noise", &self.noise)
        state.reals("base", &self.base)
        if state.is_restoring:
            self.box.clip(self.x, 1)
        return 0

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        Local.reset(self)
        for j in range(self.box.dim):
            self.table(j)[0] = Sample(self.x[j], 0)
            self.counts[j] = 1
        self.next_column = self.n_passes = self.n_idle = 0
        self.has_news = self.is_joining = False
        self.base = self.level(self.best)
        self.is_finished = not is_usable(self.best)

    cdef Py_ssize_t lowest(self, Py_ssize_t j) noexcept nogil:
        cdef const Sample* table = self.table(j)
        cdef Py_ssize_t k, best = 0
        for k in range(1, self.counts[j]):
            best = k if table[k].rise < table[best].rise else best
        return best

    cdef double choose(self, Py_ssize_t j) noexcept nogil:
        """Return where to sample coordinate j next."""
        cdef const Sample* table = self.table(j)
        cdef Py_ssize_t k, n = max(self.counts[j], 1)
        cdef double low = self.window.low[j], high = self.window.high[j]
        cdef double floor = table[self.lowest(j)].rise
        cdef double noise = max(64 * DBL_EPSILON, self.noise) * (fabs(self.base) + fabs(floor))
        cdef double least_gap = max(FINEST_GAP * (high - low), self.box.grain(j, self.x[j]))
        cdef Sample guess, promise = Sample(0, floor - noise)
        if table[0].t > low:
            return low
        if table[n - 1].t < high:
            return high
        # A parabola through both bounds would favour the middle of the box, so wait for a fourth.
        for k in range(1, n - 1 if n > 3 else 1):
            if table[k - 1].rise > table[k].rise < table[k + 1].rise:
                guess = vertex(table[k - 1], table[k], table[k + 1])
                if guess.rise < promise.rise and fabs(guess.t - table[k].t) > 0.5 * least_gap:
                    promise = guess
        if promise.rise < floor - noise and self.n_passes % 4 != 0:
            return promise.t

        # A gap's difficulty is the least curvature with which it could dip below the floor.
        cdef double left, right = sqrt(table[0].rise - floor + noise), gap, ease, easiest = -1
        promise.t = low
        for k in range(1, n):
            left, right = right, sqrt(table[k].rise - floor + noise)
            gap = table[k].t - table[k - 1].t
            if left < INFINITY or right < INFINITY:
                ease = gap / (left + right if left + right < INFINITY else 4 * min(left, right))
                if ease > easiest and gap > least_gap:
                    easiest = ease
                    promise.t = table[k - 1].t + gap * (0.5 + 0.2 * (self.stream.unit() - 0.5))
        return promise.t if easiest >= 0 else low + self.stream.unit() * (high - low)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t row, count = min(self.size, self.box.dim - self.next_column)
        if self.is_finished:
            return 0
        self.is_joining = count == 0
        if self.is_joining:
            return self.join()
        for row in range(count):
            self.columns[row] = self.next_column + row
            self.sample(row, self.columns[row])
        self.next_column += count
        return count

    cdef void sample(self, Py_ssize_t row, Py_ssize_t j) noexcept nogil:
        self.kernels.copy(self.trial(row), self.x, self.stride)
        self.box.set(self.trial(row), j, self.choose(j))

    cdef Py_ssize_t join(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef Sample sample
        if not self.has_news:
            self.close_pass()
            return 0
        self.promised = 0
        for j in range(self.box.dim):
            sample = self.table(j)[self.lowest(j)]
            self.box.set(self.trials, j, sample.t)
            self.promised += sample.rise
        return 1

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t row, j
        cdef double rise
        if self.is_joining:
            for j in range(self.box.dim if self.take_joined() else 0):
                self.rebase(j)
            self.close_pass()
            return True
        for row in range(self.n_trials):
            j = self.columns[row]
            rise = self.level(self.trial_scores[row]) - self.base
            self.has_news |= rise < self.table(j)[self.lowest(j)].rise
            self.insert(j, Sample(self.trial(row)[j], rise))
        return False

    cdef void insert(self, Py_ssize_t j, Sample sample) noexcept nogil:
        cdef Sample* table = self.table(j)
        cdef Py_ssize_t k = self.counts[j]
        if k == self.capacity:
            return
        self.counts[j] += 1
        while k > 0 and table[k - 1].t > sample.t:
            table[k] = table[k - 1]
            k -= 1
        table[k] = sample

    cdef bint take_joined(self) noexcept nogil:
        """Move the base there if the parts added up, since the tables then hold there too."""
        cdef double level = self.level(self.trial_scores[0])
        if not (
            is_brighter(self.trial_scores[0], self.best)
            and self.trial_scores[0].violation == 0 == self.best.violation
        ):
            return False
        self.best = self.trial_scores[0]
        if fabs(level - self.base - self.promised) > INTERACTION * -self.promised:
            return False
        self.kernels.copy(self.x, self.trials, self.stride)
        self.base = level
        return True

    cdef double rebase(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        cdef double floor = INFINITY
        for k in range(self.counts[j]):
            if self.table(j)[k].t == self.x[j]:
                floor = min(floor, self.table(j)[k].rise)
        floor = floor if floor < INFINITY else 0
        for k in range(self.counts[j]):
            self.table(j)[k].rise -= floor
        return floor

    cdef void close_pass(self) noexcept nogil:
        self.n_passes += 1
        self.n_idle = 0 if self.has_news else self.n_idle + 1
        self.next_column = 0
        self.has_news = False
        if self.n_passes >= self.capacity - 1:
            self.finish(True)
