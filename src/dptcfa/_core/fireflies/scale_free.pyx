"""The population on a scale-free graph. Its nodes are ranks, so the brightest sit on the hubs.

It keeps the best of what it is given. Beside a ring it only attracts. Alone, each firefly moves by
beta (x_j - x_i) + F (x_c - x_d), towards a brighter neighbour j: that is Eq 19 made of differences,
which favour no point. F and the share CR of coordinates that move follow what has lately succeeded,
as in Tanabe and Fukunaga's SHADE.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from ..base.component cimport State
from ..base.kernels cimport clamp, dp_below, dp_unit, padded
from ..base.score cimport darkest, describe_scores, is_brighter, merge_by_score, sort_by_score
from ..base.stream cimport choose, other_than, other_than_both


cdef double FIRST_FACTOR = 0.6
cdef double FIRST_RATE = 0.5
cdef double ADJACENT = 0.65   # the share of the moves that take adjacent variables
cdef double ALL_THE_WAY = 0.6  # the share of those with beta = 1
cdef double COLLAPSED = 1e-4  # its extent, below which a local search is quicker

cdef enum:
    MOST_DRAWS = 8  # for a move


@cython.final
cdef class ScaleFree(Swarm):
    def __cinit__(self, _box, _parent, _track, Py_ssize_t size, links, *, bint proposes=True):
        cdef Py_ssize_t k
        if size <= N_LINKS:
            raise ValueError(f"a population needs more than {N_LINKS} fireflies, not {size}")
        self.links = self.new_indices(size * N_LINKS)
        for k in range(size * N_LINKS):
            self.links[k] = links[k]
            if not 0 <= self.links[k] <= max(k // N_LINKS, N_LINKS):
                raise ValueError(f"node {k // N_LINKS} links to a later one")
        self.order = self.new_indices(2 * size)
        self.ranks = self.new_indices(size)
        self.low = self.new_reals(self.stride)
        self.high = self.new_reals(self.stride)
        self.archive = self.new_reals(self.n_rows * self.stride)
        self.factors = self.new_reals(padded(size))
        self.rates = self.new_reals(padded(size))
        self.record = darkest()
        for k in range(size):
            self.order[k] = self.ranks[k] = k
        for k in range(N_MEMORIES):
            self.factor_memory[k], self.rate_memory[k] = FIRST_FACTOR, FIRST_RATE

    cdef int describe(self, State state) except -1:
        Swarm.describe(self, state)
        state.indices("order", self.order, self.size, self.size)
        state.indices("ranks", self.ranks, self.size, self.size)
        state.count("n_archived", &self.n_archived, self.n_rows)
        state.reals("archive", self.archive, self.n_archived * self.stride)
        state.reals("factor_memory", self.factor_memory, N_MEMORIES)
        state.reals("rate_memory", self.rate_memory, N_MEMORIES)
        state.count("next_memory", &self.next_memory, N_MEMORIES - 1)
        state.reals("successes", self.successes, 4)
        state.count("mover", &self.mover, self.size - 1)
        state.count("n_moved", &self.n_moved, self.size - 1)
        state.count("n_idle", &self.n_idle)
        describe_scores(state, "record", &self.record, 1)
        state.reals("factors", self.factors, self.n_trials)
        return state.reals("rates", self.rates, self.n_trials)

    cdef void rank(self) noexcept nogil:
        sort_by_score(self.kernels, self.order, self.order + self.size, self.scores, self.n_known)
        self.read_order()

    cdef void read_order(self) noexcept nogil:
        cdef Py_ssize_t rank
        for rank in range(self.n_known):
            self.ranks[self.order[rank]] = rank
        self.best = self.order[0]

    cdef void merge(self, Searcher source, Py_ssize_t* rows, Py_ssize_t n_rows) noexcept nogil:
        cdef Py_ssize_t k, n_bright = 0, n_new = 0, n = self.n_known
        cdef Score dimmest = self.scores[self.order[n - 1]]
        for k in range(n_rows):
            rows[n_bright] = rows[k]
            n_bright += is_brighter(source.trial_scores[rows[k]], dimmest)
        sort_by_score(self.kernels, rows, self.order + self.size, source.trial_scores, n_bright)
        while n_new < min(n_bright, n) and is_brighter(
            source.trial_scores[rows[n_new]], self.scores[self.order[n - 1 - n_new]]
        ):
            n_new += 1
        for k in range(n_new):
            self.place(
                self.order[n - n_new + k], source.trial(rows[k]), source.trial_scores[rows[k]]
            )
        merge_by_score(self.order, self.order + self.size, self.scores, n - n_new, n)
        self.read_order()

    cdef void shrink(self, Py_ssize_t n_kept) noexcept nogil:
        cdef Py_ssize_t last, freed
        while self.n_known > n_kept:
            last = self.n_known = self.n_known - 1
            freed = self.order[last]
            self.place(freed, self.position(last), self.scores[last])
            self.order[self.ranks[last]] = freed
            self.ranks[freed] = self.ranks[last]
        self.best = self.order[0]

    cdef double extent(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double widest = 0
        self.kernels.extent(self.low, self.high, self.positions, self.n_known, self.stride)
        for j in range(self.box.dim):
            if self.high[j] - self.low[j] > self.box.grain(j, self.low[j]):
                widest = max(widest, (self.high[j] - self.low[j]) * self.box.inverse_width[j])
        return widest

    cdef bint has_tied(self) noexcept nogil:
        cdef Score best = self.scores[self.best]
        cdef Score dim_one = self.scores[self.order[self.n_known * 3 // 4]]
        return dim_one.violation == best.violation and not (
            dim_one.value - best.value > 64 * DBL_EPSILON * fabs(best.value)
        )

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t count = wanted if wanted else self.size
        if self.n_known < self.size:
            return self.propose_newcomers(wanted)
        if self.n_moved == 0:
            self.rank()
        self.move(count)
        return count

    cdef void move(self, Py_ssize_t count) noexcept nogil:
        cdef dp_flight[N_FLIGHTS] flights
        cdef double[N_FLIGHTS] n_moved
        cdef uint64_t[MOST_DRAWS * N_FLIGHTS] drawn
        cdef Py_ssize_t k, i, n, n_used, first = 0
        self.kernels.cauchy(self.factors, &self.stream.lanes, padded(count))
        self.kernels.normal(self.rates, &self.stream.lanes, padded(count))
        while first < count:
            n = min(count - first, <Py_ssize_t> N_FLIGHTS)
            self.kernels.foresee(drawn, self.stream.counter, MOST_DRAWS * n)
            n_used = 0
            for k in range(n):
                i = self.mover + first + k
                i = i - self.size if i >= self.size else i
                n_used += self.plan(flights + k, first + k, i, drawn + n_used)
            self.stream.skip(n_used)
            self.kernels.fly(
                self.trial(first), n_moved, flights, n, &self.stream.lanes, &self.box.bounds, NULL
            )
            first += n

    cdef inline Py_ssize_t plan(
        self, dp_flight* flight, Py_ssize_t row, Py_ssize_t i, const uint64_t* bits
    ) noexcept nogil:
        """Some moves take a few adjacent variables: models tend to list those that interact so."""
        cdef Py_ssize_t dim = self.box.dim, size = self.size
        cdef Py_ssize_t memory = dp_below(bits[0], N_MEMORIES), c = other_than(bits[1], i, size)
        cdef Py_ssize_t d = other_than_both(bits[2], i, c, size + self.n_archived)
        cdef (double*)[2] stores = [self.positions, self.archive]
        flight.x, flight.c = self.position(i), self.position(c)
        flight.d = stores[d >= size] + choose(d >= size, d - size, d) * self.stride
        flight.brighter = self.ranked(
            self.links[self.ranks[i] * N_LINKS + dp_below(bits[3], N_LINKS)]
        )
        flight.chances = self.box.ones

        cdef bint is_adjacent = dp_unit(bits[4]) < ADJACENT
        cdef Py_ssize_t length = choose(is_adjacent, 2 + dp_below(bits[5], 3), 1)
        cdef Py_ssize_t end = 1 + dp_below(bits[5 + is_adjacent], dim + length - 1)
        flight.before, flight.end = end - length - 1, min(end, dim)

        cdef double factor = fabs(self.factor_memory[memory] + 0.1 * self.factors[row])
        cdef double[2] betas = [clamp(factor, 0.01, 1), 1]
        cdef double rate = clamp(self.rate_memory[memory] + 0.1 * self.rates[row], 1e-3, 1)
        flight.factor = self.factors[row] = betas[0]
        flight.beta = betas[is_adjacent & (dp_unit(bits[7]) < ALL_THE_WAY)]
        flight.rate = rate * (not is_adjacent)
        self.rates[row] = flight.rate - is_adjacent
        return 6 + 2 * is_adjacent

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t row, i
        cdef Score score
        if self.n_known < self.size:
            self.take_newcomers()
            return True
        for row in range(self.n_trials):
            i, score = self.mover, self.trial_scores[row]
            self.mover = i + 1 if i + 1 < self.size else 0
            if not is_brighter(self.scores[i], score):
                if is_brighter(score, self.scores[i]):
                    self.note_success(row, i)
                self.place(i, self.trial(row), score)
        self.n_moved += self.n_trials
        if self.n_moved >= self.size:
            self.close_generation()
        return True

    cdef void note_success(self, Py_ssize_t row, Py_ssize_t i) noexcept nogil:
        cdef Score old = self.scores[i], new = self.trial_scores[row]
        cdef double gain = old.violation - new.violation if old.violation else old.value - new.value
        cdef Py_ssize_t slot = self.n_archived
        if slot == self.size:
            slot = self.stream.below(self.size)
        else:
            self.n_archived += 1
        self.kernels.copy(self.archive + slot * self.stride, self.position(i), self.stride)
        if gain < INFINITY:
            self.successes[0] += gain * self.factors[row]
            self.successes[1] += gain * self.factors[row] * self.factors[row]
            if self.rates[row] >= 0:
                self.successes[2] += gain
                self.successes[3] += gain * self.rates[row]

    cdef void close_generation(self) noexcept nogil:
        """Learn from the generation. Finish once the population has collapsed or long been idle."""
        cdef Py_ssize_t k
        self.n_moved = 0
        if 0 < self.successes[0] < INFINITY:
            self.factor_memory[self.next_memory] = self.successes[1] / self.successes[0]
            if 0 < self.successes[2] < INFINITY:
                self.rate_memory[self.next_memory] = self.successes[3] / self.successes[2]
            self.next_memory = (self.next_memory + 1) % N_MEMORIES
        for k in range(4):
            self.successes[k] = 0
        self.n_idle = 0 if is_brighter(self.scores[self.best], self.record) else self.n_idle + 1
        self.record = self.scores[self.best]
        cdef Py_ssize_t most_idle = 10 if self.has_tied() else 100 + 10 * self.box.dim
        self.is_finished = self.n_idle > most_idle or self.extent() < COLLAPSED
