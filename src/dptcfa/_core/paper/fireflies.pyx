"""The firefly loop of Algorithms 1 and 2 and of all six baselines.

They differ in a neighbourhood, an attraction, a step schedule and a few switches.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from ..base.box cimport Box
from ..base.component cimport Component, State
from ..base.kernels cimport dp_exp, dp_log, dp_next, dp_unit
from ..base.score cimport Score, is_brighter
from ..base.stream cimport other_than, other_than_both
from ..engine.searcher cimport Swarm
from .attraction cimport Attraction
from .jumps cimport mutate, oppose


# Whom a firefly meets in an iteration. The topologies themselves are drawn in Python.
cdef void accumulate_fitness(
    double* cumulative, const Score* scores, const Py_ssize_t* members, Py_ssize_t n
) noexcept nogil:
    """Eq 8 and 9, unnormalised: running sums of (worst finite value - value), uniform on ties.

    Only the members of least violation take part.
    """
    cdef double least = INFINITY, worst = -INFINITY, total = 0, share = 0.25 / n
    cdef Py_ssize_t k
    cdef Score score
    cdef double most = 0
    for k in range(n):
        score = scores[members[k]]
        least, most = min(least, score.violation), max(most, score.violation)
        worst = max(worst, score.value)
    if least < most:
        worst = -INFINITY
        for k in range(n):
            if scores[members[k]].violation == least:
                worst = max(worst, scores[members[k]].value)
    for k in range(n):
        score = scores[members[k]]
        # Scaling first keeps the sum finite whatever the values are.
        total += share * worst - share * score.value if score.violation == least else 0
        cumulative[k] = total
    if not 0 < total < INFINITY:
        total = 0
        for k in range(n):
            total += scores[members[k]].violation == least
            cumulative[k] = total


cdef class Neighbourhood(Component):
    """Everyone, in order: the full attraction model."""

    cdef readonly Py_ssize_t size        # the population that it is for
    cdef readonly Py_ssize_t n_partners  # how many fireflies each one meets in an iteration

    def __cinit__(self, Py_ssize_t size, *_args):
        if size < 3:
            raise ValueError(f"a neighbourhood needs 3 fireflies, not {size}")
        self.size = self.n_partners = size

    cdef void select(self, Py_ssize_t* partners, Swarm swarm, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            partners[j] = j


cdef class Stranger(Neighbourhood):
    """One other firefly, at random."""

    def __cinit__(self, _size):
        self.n_partners = 1

    cdef void select(self, Py_ssize_t* partners, Swarm swarm, Py_ssize_t i) noexcept nogil:
        partners[0] = swarm.stream.other_than(i, self.size)


cdef class Graph(Neighbourhood):
    """Each node's links, in the order given; all nodes have equally many."""

    cdef Py_ssize_t* starts  # node i's links are links[starts[i]:starts[i + 1]]
    cdef Py_ssize_t* links
    cdef Py_ssize_t n_links
    cdef double* cumulative  # room for one node's roulette

    def __cinit__(self, Py_ssize_t size, links, *_args):
        cdef Py_ssize_t i, j
        self.starts = self.new_indices(size + 1)
        self.links = self.new_indices(sum([len(links[i]) for i in range(size)]))
        self.n_partners = size
        for i in range(size):
            if not 0 < len(links[i]) <= size:
                raise ValueError(f"node {i} has {len(links[i])} links")
            self.n_partners = min(self.n_partners, len(links[i]))
            for j in links[i]:
                if not 0 <= j < size:
                    raise ValueError(f"node {i} links to {j}, outside the graph")
                self.links[self.n_links] = j
                self.n_links += 1
            self.starts[i + 1] = self.n_links
        self.cumulative = self.new_reals(size)

    cdef void select(self, Py_ssize_t* partners, Swarm swarm, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_partners):
            partners[k] = self.links[self.starts[i] + k]


cdef class Roulette(Graph):
    """A few of a node's links, drawn by fitness with replacement (Eq 8 and 9)."""

    def __cinit__(self, _size, _links, Py_ssize_t n_partners):
        if n_partners < 1:
            raise ValueError(f"cannot draw {n_partners} partners")
        self.n_partners = n_partners

    cdef void select(self, Py_ssize_t* partners, Swarm swarm, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k, degree = self.starts[i + 1] - self.starts[i]
        cdef const Py_ssize_t* links = self.links + self.starts[i]
        accumulate_fitness(self.cumulative, swarm.scores, links, degree)
        for k in range(self.n_partners):
            partners[k] = links[swarm.stream.spin(self.cumulative, degree)]


cdef enum:
    OPENING, MEETING, OPPOSING, MUTATING, MUTATING_BEST, CLOSING


cdef enum:
    GEOMETRIC, HARMONIC, LINEAR


# The random numbers of Eq 19, drawn ahead of the comparison that tells whether they are needed.
cdef struct Blend:
    uint64_t counter, counter_after  # of the stream
    uint64_t c_bits, d_bits          # they choose the two other fireflies
    double[3] weights


cdef inline void draw_blend(Blend* blend, uint64_t counter) noexcept nogil:
    blend.counter = counter
    blend.c_bits = dp_next(&counter)
    blend.d_bits = dp_next(&counter)
    cdef double r1 = dp_unit(dp_next(&counter))
    cdef double r2 = dp_unit(dp_next(&counter))
    cdef double r3 = dp_unit(dp_next(&counter))
    cdef double share = 1 / (r1 + r2 + r3)
    blend.weights[0], blend.weights[1], blend.weights[2] = r1 * share, r2 * share, r3 * share
    blend.counter_after = counter


cdef inline void write_blend(double* out, Swarm swarm, Py_ssize_t i, Blend* blend) noexcept nogil:
    # Eq 19. The weights of the positions add up to less than 1, which pulls to the origin.
    if blend.counter != swarm.stream.counter:
        draw_blend(blend, swarm.stream.counter)
    cdef Py_ssize_t c = other_than(blend.c_bits, i, swarm.size)
    cdef Py_ssize_t d = other_than_both(blend.d_bits, i, c, swarm.size)
    swarm.stream.counter = blend.counter_after
    swarm.kernels.blend(
        out, swarm.position(i), swarm.position(swarm.best), swarm.position(c), swarm.position(d),
        blend.weights, &swarm.box.bounds,
    )
    draw_blend(blend, blend.counter_after)


@cython.final
cdef class Fireflies(Swarm):
    cdef Neighbourhood neighbourhood
    cdef Attraction attraction
    cdef bint is_deferred          # all fireflies meet their k-th partner in one batch
    cdef bint blends               # a partner that is not brighter prompts the trial of Eq 19
    cdef bint stops_at_first       # a firefly follows only its first brighter partner
    cdef bint mutates_best         # the best tries a Cauchy jump in every iteration
    cdef double jump_probability   # of opposition and Cauchy mutation for all, in an iteration

    cdef readonly double alpha
    cdef Py_ssize_t decay          # how alpha shrinks after iteration t: see `set_decay`
    cdef double decay_rate
    cdef readonly Py_ssize_t iteration

    cdef Py_ssize_t phase
    cdef Py_ssize_t mover          # the firefly that trial 0 is for; trial r is for mover + r
    cdef Py_ssize_t turn           # how many partners the mover has met
    cdef Py_ssize_t* partners      # the mover's or, if deferred, everyone's
    cdef Py_ssize_t n_partners
    cdef Py_ssize_t* is_greedy     # for each trial: it replaces its firefly only if brighter
    cdef bint has_moved            # in this iteration
    cdef Blend next_blend          # follows from the stream, so it is no part of the state

    def __cinit__(
        self, Box box, _parent, _track, Py_ssize_t size,
        Neighbourhood neighbourhood not None, Attraction attraction not None, double alpha, *,
        bint is_deferred=False, bint blends=False, bint stops_at_first=False,
        bint mutates_best=False, double jump_probability=0,
    ):
        if neighbourhood.size != size or attraction.box is not box or (is_deferred and not blends):
            raise ValueError("the parts of this population do not fit together")
        self.neighbourhood = neighbourhood
        self.attraction = attraction
        self.alpha = alpha
        self.decay_rate = 1
        self.is_deferred = is_deferred
        self.blends = blends
        self.stops_at_first = stops_at_first
        self.mutates_best = mutates_best
        self.jump_probability = jump_probability
        self.n_partners = neighbourhood.n_partners
        self.partners = self.new_indices(self.n_partners * (size if is_deferred else 1))
        self.is_greedy = self.new_indices(size)
        draw_blend(&self.next_blend, 0)

    def set_decay(self, str kind, double rate):
        """After iteration t, multiply alpha by rate, by rate^(1/t) or by 1 - t / rate."""
        self.decay = ("geometric", "harmonic", "linear").index(kind)
        self.decay_rate = rate

    cdef int describe(self, State state) except -1:
        Swarm.describe(self, state)
        state.part("attraction", self.attraction)
        state.reals("alpha", &self.alpha)
        state.count("decay", &self.decay, LINEAR)
        state.reals("decay_rate", &self.decay_rate)
        state.count("iteration", &self.iteration)
        state.count("phase", &self.phase, CLOSING)
        state.count("mover", &self.mover, self.size - max(self.n_trials, 1))
        state.require(self.mover == 0 or self.phase != MEETING or not self.is_deferred, "mover")
        state.count("turn", &self.turn, self.n_partners)
        state.indices(
            "partners", self.partners, self.n_partners * (self.size if self.is_deferred else 1),
            self.size,
        )
        state.indices("is_greedy", self.is_greedy, self.size, 2)
        return state.flag("has_moved", &self.has_moved)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t count
        if self.n_known < self.size:
            return self.propose_newcomers(0)
        if self.phase == OPENING:
            self.open_iteration()
        if self.phase == MEETING:
            count = self.meet_together() if self.is_deferred else self.meet_in_turn()
            if count:
                self.has_moved = True
                return count
            self.phase = OPPOSING if self.stream.unit() < self.jump_probability else MUTATING_BEST
        return self.jump()

    cdef void open_iteration(self) noexcept nogil:
        cdef Py_ssize_t i
        self.attraction.begin_iteration(self)
        for i in range(self.size if self.is_deferred else 1):
            self.neighbourhood.select(self.partners + i * self.n_partners, self, i)
        self.phase = MEETING
        self.mover = self.turn = 0
        self.has_moved = False

    cdef inline bint meet(self, Py_ssize_t row, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Write firefly i's trial on meeting j, if it has one."""
        if is_brighter(self.scores[j], self.scores[i]):
            self.attraction.move(self.trial(row), self, i, j, self.alpha)
            self.is_greedy[row] = False
            return True
        if self.blends:
            write_blend(self.trial(row), self, i, &self.next_blend)
            self.is_greedy[row] = True
        return self.blends

    cdef inline Py_ssize_t meet_in_turn(self) noexcept nogil:
        while True:
            while self.turn < self.n_partners:
                self.turn += 1
                if self.meet(0, self.mover, self.partners[self.turn - 1]):
                    if self.stops_at_first:
                        self.turn = self.n_partners
                    return 1
            if self.mover == self.size - 1:
                return 0
            self.mover += 1
            self.turn = 0
            self.neighbourhood.select(self.partners, self, self.mover)

    cdef Py_ssize_t meet_together(self) noexcept nogil:
        cdef Py_ssize_t i
        if self.turn == self.n_partners:
            return 0
        for i in range(self.size):
            self.meet(i, i, self.partners[i * self.n_partners + self.turn])
        self.turn += 1
        return self.size

    cdef Py_ssize_t jump(self) noexcept nogil:
        """No firefly's jump depends on another's, so each kind is one batch."""
        cdef Py_ssize_t i, phase = self.phase
        self.mover = 0
        self.phase = min(phase + 1, CLOSING)
        if phase == OPPOSING or phase == MUTATING:
            for i in range(self.size):
                if phase == OPPOSING:
                    oppose(self.trial(i), self, i, self.box.bounds.low, self.box.bounds.high)
                else:
                    mutate(self.trial(i), self, i)
                self.is_greedy[i] = True
            return self.size
        if phase == MUTATING_BEST and self.mutates_best:
            self.mover = self.best
            mutate(self.trial(0), self, self.best)
            self.is_greedy[0] = True
            return 1
        self.close_iteration()
        return 0

    cdef void close_iteration(self) noexcept nogil:
        self.phase = OPENING
        self.iteration += 1
        if self.decay == HARMONIC:
            self.alpha *= dp_exp(dp_log(self.decay_rate) / self.iteration)  # Eq 12
        elif self.decay == LINEAR:
            self.alpha *= max(1 - self.iteration / self.decay_rate, 0)
        else:
            self.alpha *= self.decay_rate
        # With nobody brighter and no jumps, every later iteration would be as empty.
        self.is_finished = not (self.has_moved or self.mutates_best or self.jump_probability > 0)

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t row
        if self.n_known < self.size:
            self.take_newcomers()
            return True
        # The best never follows anyone and its trials are greedy, so it is the best so far.
        for row in range(self.n_trials):
            if not self.is_greedy[row] or is_brighter(
                self.trial_scores[row], self.scores[self.mover + row]
            ):
                self.place(self.mover + row, self.trial(row), self.trial_scores[row])
        return False
