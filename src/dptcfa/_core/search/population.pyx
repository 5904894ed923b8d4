"""A population of the adaptive method. It moves a generation at a time, and keeps no worse move.

A step is beta (x_j - x_i) + F (x_c - x_d): Eq 19 made of differences, which favour no point. F and
the share CR of coordinates that move follow what has lately succeeded, as in Tanabe and Fukunaga's
SHADE.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from ..base.component cimport State
from ..base.kernels cimport clamp, padded
from ..base.score cimport Score, is_brighter, sort_by_score
from ..engine.swarm cimport Swarm
from ..paper.jumps cimport oppose


cdef enum:
    N_MEMORIES = 5
    MAX_LINKS = 16


cdef double FIRST_FACTOR = 0.6
cdef double FIRST_RING_RATE = 0.2
cdef double FIRST_SCALE_FREE_RATE = 0.85
cdef double OPPOSITION_SHARE = 0.25  # of the jumps
cdef double CAUCHY_SCALE = 0.12      # in widths
cdef double COLLAPSED = 1e-4         # a range, in widths, below which local searches do better


@cython.final
cdef class Population(Swarm):
    cdef bint is_ring             # else the nodes are ranks, so the brightest sit on the hubs
    cdef bint is_by_dimension     # beta = F exp(-r^2) for each coordinate (Eq 13); else F
    cdef double jump_probability  # that a generation jumps instead
    cdef Py_ssize_t n_links
    cdef Py_ssize_t* links        # `n_links` nodes for each node

    cdef Py_ssize_t* order        # the firefly of each rank, as the generation began
    cdef Py_ssize_t* ranks
    cdef double* pulls            # each node's weight in the roulette, (N - rank)^4
    cdef double* low              # the population's extent
    cdef double* high
    cdef double* range

    cdef double* archive          # positions that were replaced
    cdef Py_ssize_t n_archived
    cdef double[N_MEMORIES] factor_memory, rate_memory
    cdef Py_ssize_t next_memory
    cdef double[4] successes      # the generation's sums of gain, gain CR, gain F and gain F^2

    cdef Py_ssize_t mover         # the firefly that trial 0 is for
    cdef Py_ssize_t n_moved       # in this generation
    cdef Py_ssize_t n_idle        # generations since the best improved
    cdef Score record
    cdef double* factors          # for each trial; 0 for a jump
    cdef double* rates
    cdef double* step

    def __cinit__(
        self, _box, _parent, _track, Py_ssize_t size, links, bint is_ring, bint is_by_dimension,
        double jump_probability
    ):
        cdef Py_ssize_t i, k
        self.is_ring = is_ring
        self.is_by_dimension = is_by_dimension
        self.jump_probability = jump_probability
        self.n_links = len(links) // size
        if size < 4 or not 0 < self.n_links <= MAX_LINKS:
            raise ValueError(f"no population has {size} nodes with {self.n_links} links each")
        self.links = self.new_indices(size * self.n_links)
        for k in range(size * self.n_links):
            self.links[k] = links[k]
            if not 0 <= self.links[k] < size:
                raise ValueError(f"node {k // self.n_links} links outside the graph")
        self.order = self.new_indices(2 * size)
        self.ranks = self.new_indices(size)
        self.pulls = self.new_reals(size)
        self.low = self.new_reals(self.stride)
        self.high = self.new_reals(self.stride)
        self.range = self.new_reals(self.stride)
        self.archive = self.new_reals(size * self.stride)
        self.factors = self.new_reals(padded(size))
        self.rates = self.new_reals(padded(size))
        self.step = self.new_reals(self.stride)
        self.record = Score(INFINITY, INFINITY)
        for i in range(size):
            self.order[i] = i
        for k in range(N_MEMORIES):
            self.factor_memory[k] = FIRST_FACTOR
            self.rate_memory[k] = FIRST_RING_RATE if is_ring else FIRST_SCALE_FREE_RATE

    cdef int describe(self, State state) except -1:
        Swarm.describe(self, state)
        state.indices("order", self.order, self.size, self.size)
        state.indices("ranks", self.ranks, self.size, self.size)
        state.reals("pulls", self.pulls, self.size)
        state.reals("low", self.low, self.box.dim)
        state.reals("high", self.high, self.box.dim)
        state.reals("range", self.range, self.box.dim)
        state.count("n_archived", &self.n_archived, self.size)
        state.reals("archive", self.archive, self.n_archived * self.stride)
        state.reals("factor_memory", self.factor_memory, N_MEMORIES)
        state.reals("rate_memory", self.rate_memory, N_MEMORIES)
        state.count("next_memory", &self.next_memory, N_MEMORIES - 1)
        state.reals("successes", self.successes, 4)
        state.count("mover", &self.mover, self.size - 1)
        state.count("n_moved", &self.n_moved, self.size - 1)
        state.count("n_idle", &self.n_idle)
        state.reals("record", &self.record.violation, 2)
        state.reals("factors", self.factors, self.n_trials)
        return state.reals("rates", self.rates, self.n_trials)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t row, i, count = wanted if wanted else self.size
        if self.n_known < self.size:
            return self.propose_newcomers(count)
        if self.n_moved == 0:
            self.open_generation()
        self.kernels.cauchy(self.factors, &self.stream.lanes, padded(count))
        self.kernels.normal(self.rates, &self.stream.lanes, padded(count))
        cdef bint jumps = self.stream.unit() < self.jump_probability
        for row in range(count):
            i = self.mover + row
            i -= self.size if i >= self.size else 0
            if jumps:
                self.jump(row, i)
            else:
                self.attract(row, i)
        return count

    cdef void open_generation(self) noexcept nogil:
        cdef Py_ssize_t rank
        cdef double square
        sort_by_score(self.order, self.order + self.size, self.scores, self.size)
        for rank in range(self.size):
            self.ranks[self.order[rank]] = rank
            square = <double> (self.size - rank) * (self.size - rank)
            self.pulls[self.order[rank] if self.is_ring else rank] = square * square
        self.kernels.extent(self.low, self.high, self.positions, self.size, self.stride)
        self.kernels.combine(self.range, 1, self.high, -1, self.low, self.stride)

    cdef inline Py_ssize_t choose_brighter(self, Py_ssize_t i) noexcept nogil:
        """Draw one of i's brighter neighbours by roulette; the best, if it has none."""
        cdef Py_ssize_t k, node = i if self.is_ring else self.ranks[i]
        cdef const Py_ssize_t* links = self.links + node * self.n_links
        cdef double[MAX_LINKS] cumulative
        cdef double total = 0, pull
        for k in range(self.n_links):
            pull = self.pulls[links[k]]
            total += pull * (pull > self.pulls[node])
            cumulative[k] = total
        if total == 0:
            return self.best
        node = links[self.stream.spin(cumulative, self.n_links)]
        return node if self.is_ring else self.order[node]

    cdef inline void attract(self, Py_ssize_t row, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t memory = self.stream.below(N_MEMORIES)
        cdef Py_ssize_t c = self.stream.other_than(i, self.size)
        cdef Py_ssize_t d = self.stream.other_than_both(i, c, self.size + self.n_archived)
        cdef const double* other = self.positions if d < self.size else self.archive
        other += (d if d < self.size else d - self.size) * self.stride
        self.factors[row] = fabs(self.factor_memory[memory] + 0.1 * self.factors[row])
        self.factors[row] = clamp(self.factors[row], 0.01, 1)
        self.rates[row] = clamp(self.rate_memory[memory] + 0.1 * self.rates[row], 0, 1)
        self.kernels.differences(
            self.step, self.position(i), self.position(self.choose_brighter(i)), self.position(c),
            other, self.factors[row], self.range if self.is_by_dimension else NULL, self.stride,
        )
        self.kernels.mask(
            self.step, self.rates[row], self.stream.below(self.box.dim), &self.stream.lanes,
            self.stride,
        )
        self.kernels.bounce(self.trial(row), self.position(i), self.step, &self.box.bounds)

    cdef void jump(self, Py_ssize_t row, Py_ssize_t i) noexcept nogil:
        """Opposition within the population's own range, or a Cauchy step on one coordinate."""
        cdef Py_ssize_t j = self.stream.below(self.box.dim)
        cdef double* trial = self.trial(row)
        if self.stream.unit() < OPPOSITION_SHARE:
            oppose(trial, self, i, self.low, self.high)
        else:
            self.kernels.copy(self.step, self.box.zeros, self.stride)
            self.step[j] = CAUCHY_SCALE * self.box.home.width[j] * self.factors[row]
            self.kernels.bounce(trial, self.position(i), self.step, &self.box.bounds)
        self.factors[row] = 0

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

    cdef inline void note_success(self, Py_ssize_t row, Py_ssize_t i) noexcept nogil:
        cdef Score old = self.scores[i], new = self.trial_scores[row]
        cdef double gain = old.violation - new.violation if old.violation else old.value - new.value
        cdef Py_ssize_t slot = self.n_archived
        if slot == self.size:
            slot = self.stream.below(self.size)
        else:
            self.n_archived += 1
        self.kernels.copy(self.archive + slot * self.stride, self.position(i), self.stride)
        if self.factors[row] > 0 and gain < INFINITY:
            self.successes[0] += gain
            self.successes[1] += gain * self.rates[row]
            self.successes[2] += gain * self.factors[row]
            self.successes[3] += gain * self.factors[row] * self.factors[row]

    cdef void close_generation(self) noexcept nogil:
        cdef Py_ssize_t k
        self.n_moved = 0
        if self.successes[3] > 0 and self.successes[0] < INFINITY:
            self.rate_memory[self.next_memory] = self.successes[1] / self.successes[0]
            self.factor_memory[self.next_memory] = self.successes[3] / self.successes[2]
            self.next_memory = (self.next_memory + 1) % N_MEMORIES
        for k in range(4):
            self.successes[k] = 0
        self.judge()

    cdef void judge(self) noexcept nogil:
        """Finish once the population has collapsed, or has long been idle."""
        cdef Score best = self.scores[self.best]
        cdef Score dim_one = self.scores[self.order[self.size * 3 // 4]]
        cdef Py_ssize_t k
        self.n_idle = 0 if is_brighter(best, self.record) else self.n_idle + 1
        self.record = best
        cdef double extent = 0
        for k in range(self.box.dim):
            if self.range[k] > self.box.grain(k, self.low[k]):
                extent = max(extent, self.range[k] * self.box.inverse_width[k])
        cdef bint has_tied = dim_one.violation == best.violation and not (
            dim_one.value - best.value > 64 * DBL_EPSILON * fabs(best.value)
        )
        cdef Py_ssize_t most_idle = 10 if has_tied else 100 + 10 * self.box.dim
        self.is_finished = extent < COLLAPSED or self.n_idle > most_idle
