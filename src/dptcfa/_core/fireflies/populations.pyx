"""The default method's two populations of fireflies."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t

from ..base.component cimport State
from ..base.kernels cimport clamp, dp_below, dp_exp, dp_log, dp_unit, padded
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
    """The population on a scale-free graph. Its nodes are ranks, so the brightest sit on the hubs.

    It keeps the best of what it is given. Beside a ring it only attracts. Alone, each firefly moves
    by beta (x_j - x_i) + F (x_c - x_d), towards a brighter neighbour j: that is Eq 19 made of
    differences, which favour no point. F and the share CR of coordinates that move follow what has
    lately succeeded, as in Tanabe and Fukunaga's SHADE.
    """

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
                self.trial(first), n_moved, flights, n, &self.stream.lanes, &self.box.bounds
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


cdef double REACH = 0.25      # of a neighbourhood to each side, as a share of the ring
cdef double PULL = 0.73       # beta over F; with more the ring gathers before it finds a funnel
# With no successes F is this over the sixth root of the number of variables, since among many
# only short steps succeed. The ring then contracts, until the ripples no longer hide the slope.
cdef double FACTOR_OF_ONE = 0.48
cdef double LEAST_FACTOR = 0.22  # that of 100 variables; with less the ring collapses on a slope
cdef double FACTOR_RANGE = 0.41  # that success adds, so that the ring keeps up with a valley
cdef double SLOPE_SUCCESS = 0.3  # above this rate the ring is on a slope, and fewer hubs attract
cdef double RING_COLLAPSED = 1e-5  # the extent below which a local search is quicker
cdef double HOPELESS = 1e-3   # the spread of the values, as a share of the gap to the best so far

cdef enum:
    FEWEST = N_LINKS + 1
    RING_DRAWS = 8  # for a move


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
    """The population on a ring, which holds the newest successes, beside a scale-free one of the
    best.

    A firefly moves by beta (hub - x) + F (neighbour - other): the hub and the other are of the
    scale-free population, and the neighbour is a bright one on the ring. The move succeeds if it is
    no worse than its rival, the dimmer of its start and another neighbour. Against its start alone
    it would seldom succeed once that lies deep in a ripple, and the ring would stagnate.

    A success takes the next place around the ring, even from a brighter firefly, and is merged into
    the scale-free population. Both shrink to a few fireflies, as the root of what is left of a
    horizon that is set at the start.

    That pairing, and how F, CR and the number of hubs follow success, are from Stanovov and
    Semenkin's L-SRTDE.
    """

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
        self.rivals = self.new_indices(size)
        self.rates = self.new_reals(padded(size))
        self.deviations = self.new_reals(padded(size))
        self.to_beat = <Score*> self.allocate(size, sizeof(Score))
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
        state.indices("rivals", self.rivals, self.n_trials, self.size)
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
        cdef double fall = dp_exp(-9 * self.success_rate)
        cdef double factor = FACTOR_OF_ONE * dp_exp(-dp_log(self.n_variables) / 6)
        factor = max(factor, LEAST_FACTOR)
        factor += FACTOR_RANGE * (1 - fall) / (1 + fall)  # tanh(4.5 success_rate)
        cdef double share = min(dp_exp(14 * (SLOPE_SUCCESS - self.success_rate)), 1)
        cdef Py_ssize_t n_hubs = max(<Py_ssize_t> (share * self.n_known), 2)
        self.kernels.normal(self.deviations, &self.stream.lanes, padded(count))
        k = 0
        while k < count:
            n = min(count - k, <Py_ssize_t> N_FLIGHTS)
            self.plan(flights, first + k, n, factor, self.deviations + k, n_hubs)
            self.kernels.fly(
                self.trial(first + k), self.rates + first + k, flights, n, &self.stream.lanes,
                &self.box.bounds,
            )
            k += n
        for k in range(first, end):
            self.rates[k] /= self.n_variables

    cdef void scatter(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t row, j
        for row in range(first, end):
            self.kernels.scatter(self.trial(row), &self.stream.lanes, &self.box.sampling)
            for j in range(self.box.dim if self.n_variables < self.box.dim else 0):
                if self.chances[j] == 0:
                    self.box.set(self.trial(row), j, self.gate.best_point[j])

    cdef void plan(
        self, dp_flight* flights, Py_ssize_t first, Py_ssize_t count, double factor,
        const double* deviations, Py_ssize_t n_hubs
    ) noexcept nogil:
        cdef uint64_t[RING_DRAWS * N_FLIGHTS] drawn
        cdef const uint64_t* bits
        cdef Py_ssize_t k, i, c, rival, end, hub, surely, n = self.n_known, stride = self.stride
        cdef Py_ssize_t reach = max(<Py_ssize_t> (REACH * n), 2)
        cdef dp_flight* flight
        self.kernels.foresee(drawn, self.stream.counter, RING_DRAWS * count)
        self.stream.skip(RING_DRAWS * count)
        for k in range(count):
            flight, bits = flights + k, drawn + RING_DRAWS * k
            i = dp_below(bits[0], n)
            c = neighbour(bits[1], i, reach, n)
            c = brighter_of(self.scores, c, neighbour(bits[2], i, reach, n))
            rival = neighbour(bits[3], i, reach, n)
            self.rivals[first + k] = i + rival - brighter_of(self.scores, i, rival)
            # Either end of a link among the brightest nodes, so each counts by its degree.
            end = dp_below(bits[4], 2 * N_LINKS * n_hubs)
            hub = choose(end & 1, self.best_ones.links[end >> 1], <size_t> end // (2 * N_LINKS))
            flight.x, flight.c = self.positions + i * stride, self.positions + c * stride
            flight.brighter = self.best_ones.ranked(hub)
            flight.d = self.best_ones.position(dp_below(bits[5], n))
            flight.beta, flight.factor = PULL * factor, factor
            flight.chances = self.chances
            flight.rate = self.rate_memory[dp_below(bits[6], N_MEMORIES)]
            flight.rate = clamp(flight.rate + 0.05 * deviations[k], 1e-3, 1)
            surely = self.variables[dp_below(bits[7], self.n_variables)]
            flight.before, flight.end = surely - 1, surely + 1

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.n_trials if self.n_known else 0):
            self.to_beat[row] = self.scores[self.rivals[row]]
        self.close_generation()
        return True

    cdef void close_generation(self) noexcept nogil:
        cdef Py_ssize_t row
        self.n_left = max(self.n_left - self.n_trials, 0)
        if self.n_known == 0:
            for row in range(self.size):
                self.insert(self.trial(row), self.trial_scores[row])
                self.best_ones.insert(self.trial(row), self.trial_scores[row])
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
        """List the trials that are no worse than their rivals, and return their number."""
        cdef Py_ssize_t k, row, n_successes = 0
        cdef double gain, rates = 0, squares = 0
        cdef Score old, new
        for row in range(self.n_trials):
            self.successes[n_successes] = row
            n_successes += not is_brighter(self.to_beat[row], self.trial_scores[row])
        for k in range(n_successes):
            row = self.successes[k]
            old, new = self.to_beat[row], self.trial_scores[row]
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
        cdef Py_ssize_t n_kept = FEWEST + <Py_ssize_t> (sqrt(share_left) * (self.size - FEWEST))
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
            self.generation % 8 == 0 and self.best_ones.extent() < RING_COLLAPSED
        )
