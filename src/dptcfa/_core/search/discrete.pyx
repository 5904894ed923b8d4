"""Local search over integers, switches and choices."""

cimport cython
from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from math import gcd

from ..base.box cimport INTEGER, LOGARITHMIC, UNORDERED, Box
from ..base.component cimport Component, State
from ..base.kernels cimport clamp, dp_exp, dp_log, dp_mix
from ..base.score cimport Score, darkest, describe_scores, is_brighter
from ..base.stream cimport Stream
from ..engine.searcher cimport Swarm
from .local cimport Local


cdef double DIFFERENCE = 0.5         # a share of the moves of several variables
cdef double EXCHANGE = 0.35, ADJACENT = 0.3  # shares of the others
cdef double ONE_MORE = 0.4           # the chance that such a move takes another variable
cdef double TAIL = 0.8               # a step is at least k long with the chance k^(-1 / TAIL)
cdef double SINGLE_ON_PLATEAU = 0.6  # a share of the moves
cdef double MOST_PENALTY = 20        # in prices
# Failures before a restart, in numbers of single moves: at the best point, and behind it.
cdef double PATIENCE = 10, PATIENCE_IF_BEHIND = 2

cdef enum:
    MOST_TO_RESTART = 3  # moves from the best point
    N_GOOD = 12
    N_REMEMBERED = 1024
    MOST_TRIES = 30  # to find integers that no descent has had


@cython.final
cdef class Moves(Component):
    """The neighbours of a point. A single move takes one variable to a next value or any option."""

    cdef Box box
    cdef Stream stream
    cdef Py_ssize_t n_variables
    cdef Py_ssize_t* variables  # those of the box that are integers
    cdef Py_ssize_t* firsts     # the number of each one's first single move
    cdef double* least          # the values at the ends, by variable of the box
    cdef double* most
    cdef Py_ssize_t n_singles
    cdef Py_ssize_t number, leap  # of the last single move; leap is coprime to n_singles

    def __cinit__(self, Box box not None, Stream stream not None):
        cdef Py_ssize_t j, n_values
        if not box.n_integers:
            raise ValueError("there is no integer to move")
        self.box, self.stream = box, stream
        self.variables, self.firsts = self.new_indices(box.dim), self.new_indices(box.dim)
        self.least, self.most = self.new_reals(box.dim), self.new_reals(box.dim)
        for j in range(box.dim):
            if box.kinds[j] & INTEGER:
                self.least[j] = floor(self.unscaled(j, box.bounds.low[j]) + 1)
                self.most[j] = floor(self.unscaled(j, box.bounds.high[j]))
                self.variables[self.n_variables], self.firsts[self.n_variables] = j, self.n_singles
                self.n_variables += 1
                n_values = <Py_ssize_t> self.count(j) if box.kinds[j] & UNORDERED else 2
                self.n_singles += 1 if self.count(j) == 2 else n_values
        self.number = stream.below(self.n_singles)
        self.leap = <Py_ssize_t> (0.618 * self.n_singles)
        while gcd(self.leap, self.n_singles) != 1:
            self.leap += 1

    cdef int describe(self, State state) except -1:
        return state.count("number", &self.number, self.n_singles - 1)

    cdef inline double count(self, Py_ssize_t j) noexcept nogil:
        return self.most[j] - self.least[j] + 1

    cdef inline double unscaled(self, Py_ssize_t j, double x) noexcept nogil:
        return dp_exp(x) if self.box.kinds[j] & LOGARITHMIC else x

    cdef inline double value(self, const double* x, Py_ssize_t j) noexcept nogil:
        return clamp(floor(self.unscaled(j, x[j]) + 0.5), self.least[j], self.most[j])

    cdef bint put(self, double* x, Py_ssize_t j, double value) noexcept nogil:
        """Return whether that changes the variable."""
        cdef double old = self.value(x, j)
        value = clamp(value, self.least[j], self.most[j])
        self.box.set(x, j, dp_log(value) if self.box.kinds[j] & LOGARITHMIC else value)
        return value != old

    cdef uint64_t key(self, const double* x) noexcept nogil:
        """Return a hash of the integers."""
        cdef Py_ssize_t i
        cdef uint64_t key = 0
        for i in range(self.n_variables):
            key = dp_mix((key + 1) ^ <uint64_t> <int64_t> clamp(
                self.value(x, self.variables[i]), -9e18, 9e18
            ))
        return key

    cdef bint single(self, double* x) noexcept nogil:
        """Make the next of all single moves, in a scattered order. Return whether it applies."""
        cdef Py_ssize_t middle, low = 0, high = self.n_variables
        self.number = (self.number + self.leap) % self.n_singles
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.firsts[middle] <= self.number else (low, middle)
        cdef Py_ssize_t j = self.variables[low], k = self.number - self.firsts[low]
        if self.count(j) == 2:
            return self.put(x, j, self.least[j] + self.most[j] - self.value(x, j))
        return self.put(x, j, k if self.box.kinds[j] & UNORDERED else self.value(x, j) + 2 * k - 1)

    cdef double change(self, double* x, Py_ssize_t j) noexcept nogil:
        """Give a variable another value at random, most often a next one. Return the step."""
        cdef double step = 1, old = self.value(x, j)
        if self.box.kinds[j] & UNORDERED:
            step = self.stream.other_than(<Py_ssize_t> old, <Py_ssize_t> self.count(j)) - old
        else:
            step = floor(dp_exp(-TAIL * dp_log(1 - self.stream.unit())))
            if old == self.most[j] or (old > self.least[j] and self.stream.below(2)):
                step = -step
        self.put(x, j, old + step)
        return self.value(x, j) - old

    cdef void exchange(self, double* x) noexcept nogil:
        """Change one variable, and another by the opposite step, which keeps a count or a sum."""
        cdef Py_ssize_t i, k, n = self.n_variables, first = self.stream.below(n)
        cdef Py_ssize_t j = self.variables[first]
        cdef double wanted, step = self.change(x, j)
        first = self.stream.below(n)
        for i in range(n):
            k = self.variables[(first + i) % n]
            wanted = self.value(x, k) - step
            if k != j and self.box.kinds[k] == self.box.kinds[j]:
                if self.box.kinds[j] & UNORDERED and self.value(x, k) != self.value(x, j):
                    continue
                if self.least[k] <= wanted <= self.most[k]:
                    self.put(x, k, wanted)
                    return
        self.change(x, self.variables[first])

    cdef void several(self, double* x) noexcept nogil:
        cdef Py_ssize_t _, count = 2, n = self.n_variables
        cdef double luck = self.stream.unit()
        if luck < EXCHANGE and n > 1:
            self.exchange(x)
            return
        while self.stream.unit() < ONE_MORE:
            count += 1
        # Models tend to list together the variables that interact.
        cdef Py_ssize_t place = self.stream.below(n)
        for _ in range(min(count, n)):
            self.change(x, self.variables[place])
            place += 1 if luck > 1 - ADJACENT or n == 1 else 1 + self.stream.below(n - 1)
            place %= n

    cdef bint add_difference(
        self, double* x, const double* one, const double* other
    ) noexcept nogil:
        """The difference of two good points tends to follow a valley. Return whether it moves."""
        cdef Py_ssize_t j
        cdef bint has_moved = False
        cdef double step
        for j in range(self.box.dim):
            if not self.box.kinds[j] & INTEGER:
                self.box.set(x, j, x[j] + one[j] - other[j])
            elif not self.box.kinds[j] & UNORDERED:
                step = self.value(one, j) - self.value(other, j)
                has_moved |= self.put(x, j, self.value(x, j) + step)
            elif self.value(one, j) != self.value(other, j):
                has_moved |= self.put(x, j, self.value(one, j))
        return has_moved

    cdef bint go_on(self, double* x, const double* step) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef bint has_moved = False
        for i in range(self.n_variables):
            j = self.variables[i]
            if step[j]:
                has_moved |= self.put(x, j, self.value(x, j) + step[j])
        return has_moved

    cdef void find_step(self, double* step, const double* old, const double* new) noexcept nogil:
        """Only the variables that can go further in order have one."""
        cdef Py_ssize_t i, j
        for i in range(self.n_variables):
            j = self.variables[i]
            step[j] = 0
            if self.count(j) > 2 and not self.box.kinds[j] & UNORDERED:
                step[j] = self.value(new, j) - self.value(old, j)


@cython.final
cdef class DiscreteSearch(Local):
    """Tries each single move in turn, and then moves of several variables. It accepts ties.

    A step that gains is doubled until it fails, and then halved. With a `descent`, the continuous
    variables are solved for after every move. A search that has long failed starts again near the
    best point, as in iterated local search. It may then pass through infeasible points, under a
    penalty that rises until it is back: Glover's strategic oscillation.
    """

    cdef Moves moves
    cdef Swarm good        # the best points since its start, with distinct integers
    cdef uint64_t[N_GOOD] good_keys
    cdef Local descent     # or None
    cdef double* step      # to try next, or all 0
    cdef double* moved     # the start of the descent
    cdef uint64_t* tried   # the keys of such starts, each in the place that it hashes to
    cdef Score record      # the gate's, when it last looked
    cdef uint64_t record_key
    cdef Py_ssize_t n_failures  # moves since the last gain
    cdef Py_ssize_t n_singles   # since x last changed
    cdef Py_ssize_t n_restarts  # since the last record
    cdef Py_ssize_t n_moves
    cdef bint is_stepping
    cdef double price      # the usual gain in value for a unit of violation, at the feasible edge
    cdef double penalty    # on a unit of violation; at 0, any feasible point beats any other

    def __cinit__(self, _box, _parent, _track, Py_ssize_t size, _gate, Local descent=None):
        self.moves, self.descent = Moves(self.box, self.stream), descent
        self.good = Swarm(self.box, self.stream, self.track, N_GOOD, proposes=False)
        self.step, self.moved = self.new_reals(self.stride), self.new_reals(self.stride)
        if descent is not None:
            if descent.box is not self.box or descent.size != size:
                raise ValueError("the descent has another box or size")
            self.tried = <uint64_t*> self.allocate(N_REMEMBERED, sizeof(uint64_t))
            self.share_trials(descent)

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.part("moves", self.moves)
        state.part("good", self.good)
        state.words("good_keys", self.good_keys, N_GOOD)
        if self.descent is not None:
            state.part("descent", self.descent)
            state.words("tried", self.tried, N_REMEMBERED)
        state.reals("step", self.step, self.box.dim)
        state.reals("moved", self.moved, self.box.dim)
        describe_scores(state, "record", &self.record, 1)
        state.words("record_key", &self.record_key)
        state.count("n_failures", &self.n_failures)
        state.count("n_singles", &self.n_singles)
        state.count("n_restarts", &self.n_restarts)
        state.reals("price", &self.price)
        state.reals("penalty", &self.penalty)
        state.count("n_moves", &self.n_moves)
        if state.is_restoring:
            self.box.clip(self.x, 1)
            self.box.clip(self.moved, 1)
        return state.flag("is_stepping", &self.is_stepping)

    @property
    def idleness(self):
        """The moves since the last gain, over the number of single ones."""
        self.follow_record()
        return PATIENCE if self.n_restarts else self.n_failures / <double> self.moves.n_singles

    cdef void reset(self) noexcept nogil:
        Local.reset(self)
        self.record, self.record_key = self.gate.best_score, self.moves.key(self.x)
        self.n_failures = self.n_singles = self.n_restarts = 0
        self.is_stepping = False

    cdef void follow_record(self) noexcept nogil:
        if not is_brighter(self.gate.best_score, self.record):
            return
        if self.descent is not None and not self.descent.is_finished:
            return
        self.record = self.gate.best_score
        cdef uint64_t key = self.moves.key(self.gate.best_point)
        if key == self.record_key and key != self.moves.key(self.x):
            return  # another search has only refined the floats
        if key != self.record_key:
            self.record_key, self.n_restarts = key, 0
        if key != self.moves.key(self.x):
            self.n_failures = self.n_singles = 0
            self.is_stepping = False
        self.best = self.record
        self.copy_best(self.x)

    cdef void move(self, double* out, bint may_step) noexcept nogil:
        cdef Py_ssize_t one, other, n = self.moves.n_singles
        self.kernels.copy(out, self.x, self.stride)
        self.n_moves += 1
        if self.is_stepping and may_step:
            self.is_stepping = self.moves.go_on(out, self.step)
            if self.is_stepping:
                return
        # Ties change the neighbours, so on a plateau the single moves keep a share.
        if self.n_failures < n or self.stream.unit() < SINGLE_ON_PLATEAU:
            while self.n_singles < n:
                self.n_singles, self.n_failures = self.n_singles + 1, self.n_failures + 1
                if self.moves.single(out):
                    return
        self.n_failures += 1
        if self.good.n_known > 2 and self.stream.unit() < DIFFERENCE:
            one = self.stream.below(self.good.n_known)
            other = self.stream.other_than(one, self.good.n_known)
            if self.moves.add_difference(out, self.good.position(one), self.good.position(other)):
                return
        self.moves.several(out)

    cdef void keep(self, const double* point, Score score) noexcept nogil:
        cdef Py_ssize_t i, place = self.good.n_known
        if place == N_GOOD:
            place = self.good.find_dimmest()
            if not is_brighter(score, self.good.scores[place]):
                return
        cdef uint64_t key = self.moves.key(point)
        for i in range(self.good.n_known):
            place = i if self.good_keys[i] == key else place
        if place == self.good.n_known or is_brighter(score, self.good.scores[place]):
            self.good.n_known += place == self.good.n_known
            self.good_keys[place] = key
            self.good.place(place, point, score)

    cdef bint is_better(self, Score one, Score other) noexcept nogil:
        if self.penalty == 0 or not one.value + other.value < INFINITY:
            return is_brighter(one, other)
        return one.value - other.value < self.penalty * (other.violation - one.violation)

    cdef void judge(self, const double* point, Score score) noexcept nogil:
        cdef Py_ssize_t j
        cdef double ratio
        self.keep(point, score)
        if 0 == self.best.violation < score.violation and score.value < self.best.value:
            ratio = (self.best.value - score.value) / score.violation
            self.price += 0.3 * (ratio - self.price) if ratio < 1e300 else 0
        if self.is_better(score, self.best):
            self.moves.find_step(self.step, self.x, point)
            self.kernels.combine(self.step, 2, self.step, 0, self.step, self.stride)
            self.n_failures, self.is_stepping = 0, True
        elif self.is_stepping:
            for j in range(self.box.dim):
                self.step[j] = floor(0.5 * fabs(self.step[j])) * (1 if self.step[j] > 0 else -1)
        if not self.is_better(self.best, score) and score.violation < darkest().violation:
            self.kernels.copy(self.x, point, self.stride)
            self.best, self.n_singles = score, 0

    cdef void perturb(self) noexcept nogil:
        cdef Py_ssize_t _
        self.copy_best(self.x)
        for _ in range(1 + self.stream.below(MOST_TO_RESTART)):
            self.moves.several(self.x)
        self.best, self.n_failures, self.n_singles = darkest(), 0, 0
        self.n_restarts += 1
        self.penalty = 0.5 * self.price if self.descent is None and self.n_restarts % 3 else 0
        self.good.n_known = self.good.best = 0
        if self.descent is not None:  # a hasty descent may have been wrong
            memset(self.tried, 0, N_REMEMBERED * sizeof(uint64_t))

    cdef void raise_penalty(self) noexcept nogil:
        """A way back from outside gives up first what gains least for its violation."""
        self.penalty = 1.1 * self.penalty if self.penalty < MOST_PENALTY * self.price else 0
        self.n_failures = self.n_singles = 0

    cdef bint is_stuck(self) noexcept nogil:
        cdef bint is_behind = is_brighter(self.record, self.best)
        cdef double patience = PATIENCE_IF_BEHIND if is_behind else PATIENCE
        if self.descent is None and self.box.n_integers < self.box.dim:
            return False
        return self.n_failures > patience * (self.moves.n_singles + 2)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t row, count = self.size
        if self.descent is None or self.descent.is_finished:
            self.follow_record()
            if self.n_failures >= self.moves.n_singles and self.best.violation > 0 < self.penalty:
                self.raise_penalty()
            elif self.is_stuck():
                self.perturb()
            if self.descent is not None:
                self.begin_descent()
        if self.descent is None:
            for row in range(count):
                self.move(self.trial(row), row == 0)
            return count
        count = self.descent.propose(0)
        if self.descent.is_finished:
            self.judge(self.descent.x, self.descent.best)
        return count

    cdef void begin_descent(self) noexcept nogil:
        cdef Py_ssize_t _try
        cdef uint64_t key = self.moves.key(self.x)
        self.tried[key % N_REMEMBERED] = key
        for _try in range(MOST_TRIES):
            self.move(self.moved, _try == 0)
            key = self.moves.key(self.moved)
            if self.tried[key % N_REMEMBERED] != key:
                break
        self.tried[key % N_REMEMBERED] = key
        self.descent.start_beside(self.moved)
        self.descent.rival_value = INFINITY if self.best.violation > 0 else self.best.value

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t row, best = 0
        cdef bint ends_iteration
        if self.descent is not None:
            self.descent.n_trials = self.n_trials
            ends_iteration = self.descent.take()
            self.descent.n_trials = 0
            if self.descent.is_finished:
                self.judge(self.descent.x, self.descent.best)
            return ends_iteration
        for row in range(1, self.n_trials):
            if is_brighter(self.trial_scores[row], self.trial_scores[best]):
                best = row
        self.judge(self.trial(best), self.trial_scores[best])
        return self.n_moves % max(self.box.n_integers, 4) < self.size

    cdef bint is_feasible_to_rounding(self, const double* constraints) noexcept nogil:
        return self.descent is not None and self.descent.is_feasible_to_rounding(constraints)
