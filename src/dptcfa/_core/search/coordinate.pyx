"""Searchers that vary the best point along its coordinates."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from math import gcd

from ..base.box cimport INTEGER, LISTED, LOGARITHMIC, Space
from ..base.component cimport State
from ..base.kernels cimport dp_exp, dp_log
from ..base.score cimport Score, is_brighter, is_usable
from ..engine.searcher cimport Searcher
from .local cimport Local, vertex


cdef double FINEST_GAP = 1e-9      # in widths
cdef double INTERACTION = 1e-3     # as a share of the variables' separate effects


@cython.final
cdef class Scan(Local):
    """A global search along each coordinate through one point, for variables that hardly interact.

    Each coordinate has a table of samples. The next goes where a parabola promises a new best, or
    else halves the gap that could most easily hide one: Brent-STEP, by Baudis and Posik. After each
    pass the best of all coordinates are tried together.
    """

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
        cdef double low = self.scaling.low[j], high = self.scaling.high[j]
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


cdef enum:
    ABOVE, BELOW, EXTRA, N_KINDS


cdef double REACH = 0.01      # in widths of the scaling box
cdef double NEAR_SAMPLING_BOX = 0.25  # outside it, in its widths
cdef double TINY = 1e-5       # in widths of the sampling box
cdef double ROUNDING = 1e-13


@cython.final
cdef class CoordinateProbe(Local):
    """Probes around the best point, to see what kind of place it is.

    Each variable is probed on both sides: a minimum rises there, and a plateau does not. One that
    lies far out towards an open end is probed at that end and near its sampling box instead, to see
    whether it runs off, and all such are doubled together. A tiny one is doubled, to see whether it
    is more than a 0.
    """

    cdef public double noise          # a rise up to this is none
    cdef double least_rise            # of those above it
    cdef readonly Py_ssize_t n_flat   # variables with no rise on some side
    cdef readonly Py_ssize_t flat     # the first of them, or D
    cdef readonly Py_ssize_t running  # the first variable that runs off, or D
    cdef readonly bint has_tiny_part  # a tiny variable matters, and not all are tiny
    cdef readonly bint is_at_edge     # a feasible probe had no value

    # Probe 0 doubles the far variables. Then come N_KINDS for each variable, where they apply.
    cdef Py_ssize_t next_probe
    cdef Py_ssize_t* probes           # for each trial
    cdef bint is_level_outwards       # probe 0 was no worse
    cdef bint is_level_above          # so was the present variable's probe ABOVE

    def __cinit__(self, *_args):
        self.probes = self.new_indices(self.size)

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.reals("noise", &self.noise)
        state.reals("least_rise", &self.least_rise)
        state.count("n_flat", &self.n_flat)
        state.count("flat", &self.flat, self.box.dim)
        state.count("running", &self.running, self.box.dim)
        state.flag("is_at_edge", &self.is_at_edge)
        state.flag("has_tiny_part", &self.has_tiny_part)
        state.count("next_probe", &self.next_probe, 1 + N_KINDS * self.box.dim)
        state.indices("probes", self.probes, self.size, 1 + N_KINDS * self.box.dim)
        state.flag("is_level_outwards", &self.is_level_outwards)
        return state.flag("is_level_above", &self.is_level_above)

    cdef void reset(self) noexcept nogil:
        Local.reset(self)
        self.least_rise = INFINITY
        self.n_flat = self.next_probe = 0
        self.flat = self.running = self.box.dim
        self.has_tiny_part = self.is_level_outwards = self.is_at_edge = False

    @property
    def rise(self):
        """What the least rise would come to over the scaling box's whole width, in a bowl."""
        return self.least_rise / (REACH * REACH)

    cdef inline bint is_far(self, Py_ssize_t j) noexcept nogil:
        return self.box.beyond_sampling(j, self.x[j]) > 2 * NEAR_SAMPLING_BOX

    cdef inline bint is_tiny(self, Py_ssize_t j) noexcept nogil:
        return self.box.kinds[j] == 0 and fabs(self.x[j]) < TINY * self.box.sampling.width[j]

    cdef inline double open_end(self, Py_ssize_t j) noexcept nogil:
        cdef bint is_above = self.x[j] > self.box.sampling.high[j]
        return self.box.bounds.high[j] if is_above else self.box.bounds.low[j]

    cdef double place(self, Py_ssize_t j, Py_ssize_t kind) noexcept nogil:
        """Return where a probe puts variable j; where it is, if the probe does not apply."""
        cdef double x = self.x[j], near = NEAR_SAMPLING_BOX * self.box.sampling.width[j]
        cdef double reach = max(REACH * self.scaling.width[j], self.box.grain(j, x))
        if kind == EXTRA:
            return x + reach if self.is_far(j) else 2 * x if self.is_tiny(j) else x
        if self.is_far(j) and kind == ABOVE:
            return self.open_end(j)
        if self.is_far(j):
            return min(max(x, self.box.sampling.low[j] - near), self.box.sampling.high[j] + near)
        reach = reach if kind == ABOVE else -reach
        if self.box.bounds.low[j] <= x + reach <= self.box.bounds.high[j]:
            return x + reach
        return x - (1 if self.box.grain(j, x) else 2) * reach

    cdef bint write(self, double* trial, Py_ssize_t probe) noexcept nogil:
        """Return whether the probe applies."""
        cdef Py_ssize_t j = (probe - 1) // N_KINDS, kind = (probe - 1) % N_KINDS
        cdef bint applies = False
        if probe > 0 and kind == EXTRA and self.place(j, kind) == self.x[j]:
            return False
        self.kernels.copy(trial, self.x, self.stride)
        if probe > 0:
            self.box.set(trial, j, self.place(j, kind))
            return True
        for j in range(self.box.dim):
            if self.is_far(j):
                self.box.set(trial, j, 2 * self.x[j])
                applies = True
        return applies

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t count = 0
        while count < self.size and self.next_probe <= N_KINDS * self.box.dim:
            self.probes[count] = self.next_probe
            count += self.write(self.trial(count), self.next_probe)
            self.next_probe += 1
        if count == 0:
            self.finish(True)
        return count

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.n_trials):
            self.read(self.probes[row], self.trial_scores[row])
        return False

    cdef void read(self, Py_ssize_t probe, Score score) noexcept nogil:
        cdef Py_ssize_t k, j = (probe - 1) // N_KINDS, kind = (probe - 1) % N_KINDS
        cdef double rise = score.value - self.best.value
        cdef double noise = self.noise + ROUNDING * fabs(self.best.value)
        cdef bint is_no_worse = score.violation <= self.best.violation and rise <= noise
        cdef bint gains, is_flat = is_no_worse and rise >= -noise
        self.is_at_edge |= score.violation == INFINITY and probe > 0 and not self.is_far(j)
        if probe == 0:
            self.is_level_outwards = is_no_worse
        elif kind == EXTRA:
            if self.is_tiny(j) and rise > noise + 1e-3 * fabs(self.best.value):
                for k in range(self.box.dim if not self.has_tiny_part else 0):
                    self.has_tiny_part |= fabs(self.x[k]) > 100 * TINY * self.box.sampling.width[k]
        elif kind == ABOVE:
            self.is_level_above = is_no_worse if self.is_far(j) else is_flat
        elif self.is_far(j) and not is_no_worse:
            # An integer that gains by doubling may just not have had its turn.
            gains = self.is_level_outwards and not self.box.kinds[j] & INTEGER
            if self.is_level_above or gains or self.is_near_its_end(j):
                self.running = min(self.running, j)
        elif is_flat or self.is_level_above:
            self.n_flat += 1
            self.flat = min(self.flat, j)
        if probe > 0 and (kind == EXTRA) == self.is_far(j) and fabs(rise) > noise:
            self.least_rise = min(self.least_rise, fabs(rise))

    cdef inline bint is_near_its_end(self, Py_ssize_t j) noexcept nogil:
        cdef double share = self.box.beyond_sampling(j, self.x[j])
        share /= self.box.beyond_sampling(j, self.open_end(j))
        return share > (0.9 if self.box.kinds[j] & LOGARITHMIC else 0.01)


@cython.final
cdef class Sweep(Searcher):
    """Visits every point of a small space once, in a scattered order."""

    cdef Space space
    cdef Py_ssize_t n_points, n_visited
    cdef Py_ssize_t number, leap  # a point's digits are its variables; leap is coprime to n_points

    def __cinit__(self, _box, _parent, _track, _size, Space space not None, Py_ssize_t n_points):
        if space.box is not self.box or not 0 < n_points < 2**31:
            raise ValueError(f"cannot sweep {n_points} points of that space")
        self.space = space
        self.n_points = n_points
        self.number = self.stream.below(n_points)
        self.leap = <Py_ssize_t> (0.618 * n_points)
        while gcd(self.leap, n_points) != 1:
            self.leap += 1

    cdef int describe(self, State state) except -1:
        Searcher.describe(self, state)
        state.count("n_visited", &self.n_visited, self.n_points)
        return state.count("number", &self.number, self.n_points - 1)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t row, j, column, rest, base
        cdef Py_ssize_t count = min(self.size, self.n_points - self.n_visited)
        cdef double x, low, high
        for row in range(count):
            self.number = rest = (self.number + self.leap) % self.n_points
            for j in range(self.box.dim):
                column = self.space.columns[j]
                low, high = self.space.low[column], self.space.high[column]
                if self.box.kinds[j] & LISTED:
                    low, high = 0, self.box.bounds.width[j] - 1
                base = 1 + <Py_ssize_t> (high - low)
                x = low + rest % base
                rest //= base
                if self.box.kinds[j] & LOGARITHMIC:
                    x = dp_log(x)
                self.box.set(self.trial(row), j, x)
        self.n_visited += count
        self.is_finished = count == 0
        return count


@cython.final
cdef class Neighbours(Local):
    """Moves some of the best point's variables, by log-uniform distances."""

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t row, j
        cdef double x, width
        for row in range(self.size):
            self.copy_best(self.trial(row))
            while True:
                j = self.stream.below(self.box.dim)
                width = self.box.bounds.width[j]
                x = dp_exp(self.stream.unit() * dp_log(width))
                x = self.trial(row)[j] + (x if self.stream.below(2) else -x)
                if self.box.kinds[j] & LOGARITHMIC or not 0 < x - self.box.bounds.low[j] < width:
                    x = self.box.bounds.low[j] + self.stream.unit() * width
                self.box.set(self.trial(row), j, x)
                if self.stream.below(2):
                    break
        return self.size
