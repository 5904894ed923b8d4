"""The population on a ring, which holds the newest successes, beside a scale-free one of the best.

A firefly moves by F (hub - x) + F (neighbour - other): the hub and the other are of the scale-free
population, and the neighbour is a bright one on the ring. A move that is no worse than its start
takes the next place around the ring, even from a brighter firefly, and is merged into the
scale-free population. Both shrink to a few fireflies over a horizon that is set at the start.

That pairing, and how F, CR and the number of hubs follow success, are from Stanovov and Semenkin's
L-SRTDE.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from ..base.component cimport State
from ..base.kernels cimport clamp, dp_below, dp_exp, padded
from ..base.score cimport is_brighter
from ..base.stream cimport choose
from .scale_free cimport N_FLIGHTS, N_LINKS


cdef double REACH = 0.25      # of a neighbourhood to each side, as a share of the ring
cdef double COLLAPSED = 1e-5  # the extent below which a local search is quicker
cdef double HOPELESS = 1e-3   # the spread of the values, as a share of the gap to the best so far

cdef enum:
    FEWEST = N_LINKS + 1
    MOST_DRAWS = 9  # for a move


cdef inline Py_ssize_t brighter_of(const Score* scores, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    return choose(is_brighter(scores[k], scores[i]), k, i)


cdef inline Py_ssize_t neighbour(
    uint64_t bits, Py_ssize_t i, Py_ssize_t reach, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t offset = dp_below(bits, 2 * reach) - reach
    cdef size_t k = i + offset + (offset >= 0)
    return min(k, k + <size_t> n, k - <size_t> n)  # what is negative has wrapped, and is vast


@cython.final
cdef class Ring(Swarm):
    def __cinit__(
        self, box, parent, track, Py_ssize_t size, links, Gate gate not None, Py_ssize_t least_batch
    ):
        cdef Py_ssize_t k
        if gate.space.box is not box:
            raise ValueError("the gate is for another box")
        if least_batch < 1 or size % least_batch:
            raise ValueError(f"{size} fireflies make no batches of {least_batch}")
        self.best_ones = ScaleFree(box, parent, track, size, links, proposes=False)
        self.gate = gate
        self.least_batch = least_batch
        self.chances = self.new_reals(self.stride)
        self.variables = self.new_indices(self.box.dim)
        self.movers = self.new_indices(size)
        self.rates = self.new_reals(padded(size))
        self.factors = self.new_reals(2 * padded(size))
        self.starts = <Score*> self.allocate(size, sizeof(Score))
        self.successes = self.new_indices(size)
        self.success_rate = 0.5
        for k in range(N_MEMORIES):
            self.rate_memory[k] = 1
        self.is_finished = True

    cdef int describe(self, State state) except -1:
        Swarm.describe(self, state)
        state.part("best_ones", self.best_ones)
        state.require(self.best_ones.n_known == self.n_known, "n_known")
        state.require(self.n_known == 0 or self.n_known >= FEWEST, "n_known")
        state.reals("chances", self.chances, self.box.dim)
        state.count("n_variables", &self.n_variables, self.box.dim)
        state.indices("variables", self.variables, self.n_variables, self.box.dim)
        state.count("horizon", &self.horizon)
        state.count("n_left", &self.n_left, self.horizon)
        state.count("oldest", &self.oldest, self.size - 1)
        state.count("generation", &self.generation)
        state.count("n_tied", &self.n_tied)
        state.reals("success_rate", &self.success_rate)
        state.reals("rate_memory", self.rate_memory, N_MEMORIES)
        state.count("next_memory", &self.next_memory, N_MEMORIES - 1)
        state.indices("movers", self.movers, self.n_trials, self.size)
        return state.reals("rates", self.rates, self.n_trials)

    def start(self, variables, Py_ssize_t horizon):
        """Search these variables, with the others as they are at the best point."""
        if self.horizon or horizon < 1 or not 0 < len(variables) <= self.box.dim:
            raise ValueError("a ring starts once, with some variables and a horizon")
        for k, j in enumerate(variables):
            if not 0 <= j < self.box.dim:
                raise IndexError(f"there is no variable {j}")
            self.variables[<Py_ssize_t> k] = j
            self.chances[<Py_ssize_t> j] = 1
        self.n_variables = len(variables)
        self.horizon = self.n_left = horizon
        self.is_finished = False

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        if self.is_finished:
            return 0
        if self.n_known == 0:
            self.scatter(0, self.size)
            return self.size
        cdef Py_ssize_t count = self.n_known + self.least_batch - 1
        count -= count % self.least_batch
        self.move(0, count)
        return count

    cdef void move(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef dp_flight[N_FLIGHTS] flights
        cdef Py_ssize_t k, n, count = end - first
        cdef double* deviations = self.factors + padded(count)  # of the rates
        # Where few moves succeed, steps are short and many hubs attract.
        cdef double fall = dp_exp(-10 * self.success_rate)
        cdef double factor = 0.43 + 0.27 * (1 - fall) / (1 + fall)  # tanh(5 success_rate)
        cdef double share = min(1.75 * dp_exp(-7 * self.success_rate), 1)
        cdef Py_ssize_t n_hubs = max(<Py_ssize_t> (share * self.n_known), 2)
        self.kernels.normal(self.factors, &self.stream.lanes, padded(count))
        self.kernels.normal(deviations, &self.stream.lanes, padded(count))
        for k in range(count):
            self.factors[k] = factor + 0.02 * self.factors[k]
        k = 0
        while k < count:
            n = min(count - k, <Py_ssize_t> N_FLIGHTS)
            self.plan(flights, first + k, n, self.factors + k, deviations + k, n_hubs)
            self.kernels.fly(
                self.trial(first + k), self.rates + first + k, flights, n, &self.stream.lanes,
                &self.box.bounds, &self.box.home,
            )
            k += n
        for k in range(first, end):
            self.rates[k] /= self.n_variables

    cdef void scatter(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t row, j
        for row in range(first, end):
            self.kernels.scatter(self.trial(row), &self.stream.lanes, &self.box.home)
            for j in range(self.box.dim if self.n_variables < self.box.dim else 0):
                if self.chances[j] == 0:
                    self.box.set(self.trial(row), j, self.gate.best_point[j])

    cdef void plan(
        self, dp_flight* flights, Py_ssize_t first, Py_ssize_t count, const double* factors,
        const double* deviations, Py_ssize_t n_hubs
    ) noexcept nogil:
        cdef uint64_t[MOST_DRAWS * N_FLIGHTS] drawn
        cdef const uint64_t* bits = drawn
        cdef Py_ssize_t k, i, c, third, end, hub, surely, n = self.n_known, stride = self.stride
        cdef Py_ssize_t reach = max(<Py_ssize_t> (REACH * n), 2)
        cdef bint has_third
        cdef dp_flight* flight
        self.kernels.foresee(drawn, self.stream.counter, padded(MOST_DRAWS * count))
        for k in range(count):
            flight = flights + k
            i = self.movers[first + k] = dp_below(bits[0], n)
            c = neighbour(bits[1], i, reach, n)
            c = brighter_of(self.scores, c, neighbour(bits[2], i, reach, n))
            has_third, third = not bits[3] >> 63, neighbour(bits[4], i, reach, n)
            c = brighter_of(self.scores, c, choose(has_third, third, c))
            bits += 4 + has_third
            # Either end of a link among the brightest nodes, so each counts by its degree.
            end = dp_below(bits[0], 2 * N_LINKS * n_hubs)
            hub = choose(end & 1, self.best_ones.links[end >> 1], <size_t> end // (2 * N_LINKS))
            flight.x, flight.c = self.positions + i * stride, self.positions + c * stride
            flight.brighter = self.best_ones.ranked(hub)
            flight.d = self.best_ones.position(dp_below(bits[1], n))
            flight.beta = flight.factor = factors[k]
            flight.chances = self.chances
            flight.rate = self.rate_memory[dp_below(bits[2], N_MEMORIES)]
            flight.rate = clamp(flight.rate + 0.05 * deviations[k], 1e-3, 1)
            surely = self.variables[dp_below(bits[3], self.n_variables)]
            flight.before, flight.end = surely - 1, surely + 1
            bits += 4
        self.stream.skip(bits - <const uint64_t*> drawn)

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.n_trials if self.n_known else 0):
            self.starts[row] = self.scores[self.movers[row]]
        self.close_generation()
        return True

    cdef void close_generation(self) noexcept nogil:
        cdef Py_ssize_t row
        self.n_left = max(self.n_left - self.n_trials, 0)
        if self.n_known == 0:
            for row in range(self.size):
                self.welcome(self.trial(row), self.trial_scores[row])
                self.best_ones.welcome(self.trial(row), self.trial_scores[row])
            self.best_ones.rank()
            return
        cdef Py_ssize_t n_successes = self.learn()
        for row in range(n_successes):
            self.oldest = self.oldest + 1 if self.oldest + 1 < self.n_known else 0
            self.place(
                self.oldest, self.trial(self.successes[row]), self.trial_scores[self.successes[row]]
            )
        self.best_ones.merge(self, self.successes, n_successes)
        self.shrink()
        self.judge()

    cdef Py_ssize_t learn(self) noexcept nogil:
        """List the trials that are no worse than their starts, and return their number."""
        cdef Py_ssize_t k, row, n_successes = 0
        cdef double gain, rates = 0, squares = 0
        cdef Score old, new
        for row in range(self.n_trials):
            self.successes[n_successes] = row
            n_successes += not is_brighter(self.starts[row], self.trial_scores[row])
        for k in range(n_successes):
            row = self.successes[k]
            old, new = self.starts[row], self.trial_scores[row]
            gain = old.violation - new.violation if old.violation else old.value - new.value
            if gain < INFINITY:
                rates += gain * self.rates[row]
                squares += gain * self.rates[row] * self.rates[row]
        if 0 < rates < INFINITY:
            self.rate_memory[self.next_memory] += squares / rates
            self.rate_memory[self.next_memory] *= 0.5
            self.next_memory = (self.next_memory + 1) % N_MEMORIES
        self.success_rate = <double> n_successes / self.n_trials
        return n_successes

    cdef void shrink(self) noexcept nogil:
        cdef double share_left = clamp(<double> self.n_left / self.horizon, 0, 1)
        cdef Py_ssize_t dimmest
        cdef Py_ssize_t n_kept = FEWEST + <Py_ssize_t> (share_left * (self.size - FEWEST))
        n_kept = max(n_kept, min(self.least_batch // 2, self.size))
        self.best_ones.shrink(n_kept)
        while self.n_known > n_kept:
            dimmest = self.find_dimmest()
            self.n_known -= 1
            self.place(dimmest, self.position(self.n_known), self.scores[self.n_known])

    cdef void judge(self) noexcept nogil:
        """Finish at the horizon, or once both have gathered where there is no more to gain."""
        cdef Score first = self.best_ones.scores[self.best_ones.best]
        cdef Score last = self.best_ones.scores[self.best_ones.order[self.n_known - 1]]
        cdef bint is_hopeless = last.violation == 0 and (
            last.value - first.value < HOPELESS * (first.value - self.gate.best_score.value)
        )
        self.generation += 1
        self.n_tied = self.n_tied + 1 if self.best_ones.has_tied() else 0
        self.is_finished = self.n_left == 0 or is_hopeless or self.n_tied > 10 or (
            self.generation % 8 == 0 and self.best_ones.extent() < COLLAPSED
        )
