"""The adapters of the searchers that work in generations: CMA-ES and the fireflies."""

cimport cython
from libc.math cimport INFINITY, fabs

from ..base.component cimport State
from ..base.kernels cimport clamp
from ..base.score cimport Score, describe_scores, is_brighter
from ..fireflies.populations cimport Ring, ScaleFree
from ..model.guided cimport GuidedCma
from ..model.noisy cimport NoisyCma
from ..search.cma cimport Cma
from .adapter cimport Adapter


cdef class CmaAdapter(Adapter):
    """CMA-ES that updates once a generation's worth of scores is in, from any generations.

    Each point is taken as Hansen's injected solutions are: as a step from the present mean, cut to
    a likely length. A generation is nearly as large as the number of points out, so few are very
    stale.
    """

    cdef Cma cma
    cdef Py_ssize_t least_size  # of a generation
    cdef double* arrivals       # the points that wait, as they were before the fold
    cdef Score* scores

    def __cinit__(self, Cma cma not None, Py_ssize_t least_size):
        self.cma = cma
        self.least_size = least_size
        self.arrivals = self.new_reals(cma.size * cma.stride)
        self.scores = <Score*> self.allocate(cma.size, sizeof(Score))

    cdef int describe(self, State state) except -1:
        Adapter.describe(self, state)
        state.reals("arrivals", self.arrivals, self.n_arrived * self.cma.stride)
        return describe_scores(state, "scores", self.scores, self.n_arrived)

    cdef bint emit(self) noexcept nogil:
        self.cma.sample(1)
        self.hand_over(0)
        return True

    cdef void hand_over(self, Py_ssize_t row) noexcept nogil:
        """Makes one of the searcher's rows the metadata."""
        cdef Py_ssize_t stride = self.cma.stride
        self.offer(self.cma.trial(row))
        self.cma.kernels.multiply(
            self.origin, self.cma.sigma, self.cma.units, self.cma.steps + row * stride, stride
        )
        self.cma.kernels.combine(self.origin, 1, self.cma.x, 1, self.origin, stride)

    cdef void keep(self, Py_ssize_t row, Score score) noexcept nogil:
        self.cma.kernels.copy(self.arrivals + row * self.cma.stride, self.origin, self.cma.stride)
        self.scores[row] = score

    cdef Py_ssize_t wanted_size(self) noexcept nogil:
        return min(max(3 * self.width // 4, self.least_size, 4), self.cma.size)

    cdef void load(self) noexcept nogil:
        """Give the searcher the waiting points as its generation."""
        cdef Py_ssize_t row
        if self.n_arrived != self.cma.n_drawn:
            self.cma.resize(self.n_arrived)
        for row in range(self.n_arrived):
            self.cma.inject(row, self.arrivals + row * self.cma.stride, self.cma.longest_step())
            self.cma.trial_scores[row] = self.scores[row]
        self.n_arrived = 0

    cdef bint absorb(self, Score score) noexcept nogil:
        self.keep(self.n_arrived, score)
        self.n_arrived += 1
        if self.n_arrived < self.wanted_size():
            return False
        self.load()
        return Cma.take(self.cma)

    cdef void insert(self, Score score) noexcept nogil:
        self.cma.kernels.copy(self.origin, self.point, self.cma.stride)
        if is_brighter(score, self.cma.best):
            self.absorb(score)


cdef double TRUSTED = 0.8  # Kendall's tau, for one generation on the model
cdef double SURE = 0.97    # and for two

cdef enum:
    N_CANDIDATES = 3     # for each point
    LEAST_FRESH = 3      # points from one fit to the next
    TERMS_PER_FRESH = 25


@cython.final
cdef class ModelAdapter(CmaAdapter):
    """The model's CMA-ES, for scores that come one by one.

    The model is fitted again after every few of them, and its minimizer is the next point out.
    While it ranks the latest points rightly, it picks the others too, and between the real
    generations some run on the model alone, which costs no time at all.
    """

    cdef GuidedCma guided
    cdef Py_ssize_t n_fresh  # points since the last fit
    cdef bint has_aim        # the minimizer has yet to go out
    cdef bint is_trusted

    def __cinit__(self, GuidedCma guided not None, _least_size):
        self.guided = guided

    cdef int describe(self, State state) except -1:
        CmaAdapter.describe(self, state)
        state.count("n_fresh", &self.n_fresh)
        state.flag("has_aim", &self.has_aim)
        return state.flag("is_trusted", &self.is_trusted)

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t row, likeliest = 0
        cdef double guess, least = INFINITY
        if self.has_aim:
            self.has_aim = False
            self.guided.inject_minimizer()
        elif self.is_trusted and self.guided.model.n_terms:
            self.guided.sample(N_CANDIDATES)
            for row in range(N_CANDIDATES):
                self.guided.model.whiten(self.guided.trial(row))
                guess = self.guided.model.predict()
                if guess < least:
                    likeliest, least = row, guess
        else:
            self.guided.sample(1)
        self.hand_over(likeliest)
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef bint has_learnt = CmaAdapter.absorb(self, score)
        cdef Py_ssize_t n_due = self.guided.model.most_terms // TERMS_PER_FRESH
        if score.violation == 0:
            self.guided.recent.add(self.point, score.value)
            self.n_fresh += 1
        if self.n_fresh >= max(n_due, self.width // 4, LEAST_FRESH):
            self.refit()
        return has_learnt

    cdef void refit(self) noexcept nogil:
        cdef Py_ssize_t _generation
        self.has_aim = self.guided.fit()
        cdef double tau = self.guided.agreement(self.n_fresh) if self.has_aim else 0
        self.n_fresh, self.is_trusted = 0, tau > TRUSTED
        if self.has_aim:
            self.guided.aim()
        for _generation in range(self.is_trusted + (tau > SURE)):
            if not self.guided.is_finished:
                self.imagine()

    cdef void imagine(self) noexcept nogil:
        """Run a generation on the model alone. Only real ones count in judging the search."""
        cdef Py_ssize_t row
        if self.guided.n_drawn != self.wanted_size():
            self.guided.resize(self.wanted_size())
        self.guided.sample(self.guided.n_drawn)
        self.guided.inject_minimizer()
        self.guided.guess()
        for row in range(self.guided.n_drawn):
            self.guided.trial_scores[row] = self.guided.guesses[row]
        self.guided.follows_success = False
        self.guided.learn()
        self.guided.generation -= 1
        if self.guided.factoring_period > 1:
            self.guided.refactor()
        if self.guided.widest_spread() < 100 * self.guided.resolution():
            self.guided.finish(True)

    cdef void insert(self, Score score) noexcept nogil:
        self.guided.kernels.copy(self.origin, self.point, self.guided.stride)
        self.absorb(score)


cdef enum:
    PAIR = 0          # the note: its number, or 0 for a single point
    N_WAITING = 1024  # first twins that can wait for their second


@cython.final
cdef class NoisyAdapter(CmaAdapter):
    """The CMA-ES that averages, for scores that come one by one. Twins count once both are back."""

    cdef NoisyCma noisy
    cdef Py_ssize_t n_pairs_out   # ever
    cdef Py_ssize_t n_singles     # drawn since the last pair
    cdef bint owes_twin
    cdef double* twin             # its origin
    cdef double* waiting          # rows of a pair's number, and the value of its first
    cdef Py_ssize_t n_pairs       # among the arrivals, where they come first
    cdef double* seconds          # their other values

    def __cinit__(self, NoisyCma noisy not None, _least_size):
        self.noisy = noisy
        self.twin = self.new_reals(2 * noisy.stride)
        self.waiting = self.new_reals(2 * N_WAITING)
        self.seconds = self.new_reals(noisy.size)

    cdef int describe(self, State state) except -1:
        CmaAdapter.describe(self, state)
        state.count("n_pairs_out", &self.n_pairs_out)
        state.count("n_singles", &self.n_singles)
        state.flag("owes_twin", &self.owes_twin)
        state.reals("twin", self.twin, 2 * self.noisy.stride)
        state.reals("waiting", self.waiting, 2 * N_WAITING)
        state.count("n_pairs", &self.n_pairs, self.n_arrived)
        state.require(self.n_arrived + self.n_pairs < self.noisy.size - 1, "n_pairs")
        if state.is_restoring:
            self.noisy.box.clip(self.twin, 1)
        return state.reals("seconds", self.seconds, self.n_pairs)

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t stride = self.noisy.stride, n_drawn = self.noisy.n_drawn
        if self.owes_twin:
            self.offer(self.twin)
            self.noisy.kernels.copy(self.origin, self.twin + stride, stride)
            self.owes_twin, self.notes[PAIR] = False, self.n_pairs_out
            return True
        CmaAdapter.emit(self)
        self.n_singles += 1
        self.notes[PAIR] = 0
        if self.n_singles * self.noisy.n_twins_for(n_drawn) >= n_drawn:
            self.noisy.kernels.copy(self.twin, self.point, stride)
            self.noisy.kernels.copy(self.twin + stride, self.origin, stride)
            self.n_pairs_out += 1
            self.owes_twin, self.n_singles, self.notes[PAIR] = True, 0, self.n_pairs_out
        return True

    cdef Py_ssize_t wanted_size(self) noexcept nogil:
        cdef double wanted = clamp(self.noisy.wanted_size, self.least_size, self.noisy.size)
        return max(<Py_ssize_t> wanted, 2 * self.width // 3)

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t pair = self.index(PAIR, 1 << 30), stride = self.noisy.stride
        cdef double* slot = self.waiting + 2 * (pair % N_WAITING)
        if pair and slot[0] != pair:
            slot[0], slot[1] = pair, score.value
            return False
        if pair:  # the first single makes room for it
            self.noisy.kernels.copy(
                self.arrivals + self.n_arrived * stride, self.arrivals + self.n_pairs * stride,
                stride,
            )
            self.scores[self.n_arrived] = self.scores[self.n_pairs]
            self.keep(self.n_pairs, score)
            self.seconds[self.n_pairs] = slot[1]
            self.n_pairs += 1
        else:
            self.keep(self.n_arrived, score)
        self.n_arrived += 1
        cdef bint has_room = self.n_arrived + self.n_pairs < self.noisy.size - 1
        if self.n_arrived < self.wanted_size() and has_room:
            return False
        self.close_generation()
        return True

    cdef void close_generation(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n_arrived
        cdef double value
        self.noisy.n_trials = n + self.n_pairs
        for i in range(self.noisy.n_trials):
            value = self.scores[i].value if i < n else self.seconds[i - n]
            self.noisy.counts[i] = fabs(value) < INFINITY
            self.noisy.sums[i] = value if fabs(value) < INFINITY else 0
        self.load()
        self.noisy.grow_older()
        self.noisy.close_generation()
        self.noisy.n_trials = self.n_pairs = 0

    cdef void insert(self, Score score) noexcept nogil:
        self.noisy.recent.add(self.point, score.value)


# The two populations, with each firefly's move judged whenever its score comes.
cdef enum:
    IS_MOVE, RATE                 # the notes of both
    MOVER = 2                     # then the scale-free population's
    FACTOR = 3
    RIVAL_VIOLATION = 2           # or the ring's
    RIVAL_VALUE = 3


@cython.final
cdef class ScaleFreeAdapter(Adapter):
    cdef ScaleFree swarm

    def __cinit__(self, ScaleFree swarm not None):
        self.swarm = swarm

    cdef bint emit(self) noexcept nogil:
        self.notes[IS_MOVE] = self.swarm.n_known == self.swarm.size
        if self.notes[IS_MOVE]:
            self.swarm.move(1)
            self.notes[MOVER] = self.swarm.mover
            self.notes[FACTOR], self.notes[RATE] = self.swarm.factors[0], self.swarm.rates[0]
            self.swarm.mover = (self.swarm.mover + 1) % self.swarm.size
        else:
            self.swarm.propose_newcomers(1)
        self.offer(self.swarm.trials)
        return True

    cdef void insert(self, Score score) noexcept nogil:
        self.swarm.insert(self.point, score)
        self.swarm.rank()

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t i = self.index(MOVER, self.swarm.size)
        if not self.notes[IS_MOVE] or self.swarm.n_known < self.swarm.size:
            self.insert(score)
            return False
        if is_brighter(score, self.swarm.scores[i]):
            self.swarm.factors[0], self.swarm.rates[0] = self.notes[FACTOR], self.notes[RATE]
            self.swarm.trial_scores[0] = score
            self.swarm.note_success(0, i)
        if not is_brighter(self.swarm.scores[i], score):
            self.swarm.place(i, self.point, score)
        self.swarm.n_moved += 1
        if self.swarm.n_moved < self.swarm.size:
            return False
        self.swarm.rank()
        self.swarm.close_generation()
        return True


@cython.final
cdef class RingAdapter(Adapter):
    """The moves that have come back wait in the ring's first trials, and the next row is spare."""

    cdef Ring ring

    def __cinit__(self, Ring ring not None):
        self.ring = ring

    cdef int describe(self, State state) except -1:
        Adapter.describe(self, state)
        state.reals("trials", self.ring.trials, self.n_arrived * self.ring.stride)
        if state.is_restoring:
            self.ring.box.clip(self.ring.trials, self.n_arrived)
        state.reals("rates", self.ring.rates, self.n_arrived)
        describe_scores(state, "to_beat", self.ring.to_beat, self.n_arrived)
        return describe_scores(state, "scores", self.ring.trial_scores, self.n_arrived)

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t row = self.n_arrived
        cdef Score rival
        self.notes[IS_MOVE] = self.ring.n_known > 0
        if self.notes[IS_MOVE]:
            self.ring.move(row, row + 1)
            rival = self.ring.scores[self.ring.rivals[row]]
            self.notes[RATE] = self.ring.rates[row]
            self.notes[RIVAL_VIOLATION], self.notes[RIVAL_VALUE] = rival.violation, rival.value
        else:
            self.ring.scatter(row, row + 1)
        self.offer(self.ring.trial(row))
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t row = self.n_arrived
        if self.ring.n_known and not self.notes[IS_MOVE]:
            return False
        self.ring.kernels.copy(self.ring.trial(row), self.point, self.ring.stride)
        self.ring.trial_scores[row], self.ring.rates[row] = score, self.notes[RATE]
        self.ring.to_beat[row] = Score(self.notes[RIVAL_VIOLATION], self.notes[RIVAL_VALUE])
        self.n_arrived += 1
        if self.n_arrived < (self.ring.n_known or self.ring.size):
            return False
        self.ring.n_trials, self.n_arrived = self.n_arrived, 0
        self.ring.close_generation()
        self.ring.n_trials = 0
        return True
