"""The two populations of a run with several objectives. Their bright members are the front's.

On the ring a firefly sees only its neighbours along the front, so its moves fill gaps and follow
the valley of the Pareto set. In the scale-free population any firefly can follow a hub, and moves
change few variables, which carries a good value across the front and leaves local fronts behind.

Each move is drawn by what it has lately gained, and its step follows those that have paid.
"""

cimport cython
from libc.math cimport INFINITY, floor, sqrt

from ..base.box cimport INTEGER, LOGARITHMIC, UNORDERED
from ..base.component cimport State
from ..base.kernels cimport clamp, dp_exp, dp_log


cdef double LEAST_CHANCE = 0.03  # of a move, so that its rate of gain stays known
cdef double LEAST_REDRAWN = 0.2  # only a fresh draw finds a part of the front that lies apart
cdef double FREE_CHANCE = 0.1
cdef double FAILURE_COST = 0.1


cdef enum:
    N_FOR_START = 20  # contenders; fewer spend too many moves where the front is already dense
    N_FOR_HUB = 8
    N_AVERAGED = 4


cdef enum:
    BETWEEN, DIFFERENCE, AROUND_CENTRE, GAUSSIAN

cdef enum:
    ATTRACTION, ONE_VARIABLE, CROSSOVER, REDRAW

# The logarithms of each move's least, first and greatest step: on the ring, then with hubs.
cdef double[2 * N_MOVES][3] STEPS = [
    [-3, -0.7, 0.7], [-4, -1, 0.5], [-3, -1, 0.7], [-16, -4.5, -1],
    [-3, -0.7, 0], [-10, -2.5, 0], [-3, -1.5, 0], [-4, -2, 0],
]


@cython.final
cdef class Spread(Searcher):
    def __cinit__(
        self, _box, _parent, _track, Py_ssize_t size, Gate gate not None, Front front not None,
        bint is_ring,
    ):
        cdef Py_ssize_t arm
        if front.space.box is not self.box or gate.space.box is not self.box:
            raise ValueError("the front or the gate is for another box")
        self.gate, self.front, self.is_ring, self.batch_size = gate, front, is_ring, 1
        self.flights = <Flight*> self.allocate(size, sizeof(Flight))
        self.work = self.new_reals(2 * self.stride)
        for arm in range(N_ARMS):
            self.log_steps[arm] = STEPS[arm % N_MOVES + N_MOVES * (not is_ring)][1]
            self.log_radii[arm] = 1

    cdef int describe(self, State state) except -1:
        Searcher.describe(self, state)
        state.count("batch_size", &self.batch_size)
        state.flag("is_sampling", &self.is_sampling)
        state.count("n_learnt", &self.n_learnt)
        state.reals("flights", <double*> self.flights, 4 * self.n_trials)
        state.reals("gains", self.gains, N_ARMS)
        state.reals("counts", self.counts, N_ARMS)
        state.reals("log_steps", self.log_steps, N_ARMS)
        return state.reals("log_radii", self.log_radii, N_ARMS)

    cdef void set_chances(self) noexcept nogil:
        """By each arm's gain for a trial, to the power 1.5. An untried one counts as usual."""
        cdef Py_ssize_t arm
        cdef double rate, gain = 1e-300, count = 1, total = 0
        for arm in range(N_ARMS):
            gain, count = gain + self.gains[arm], count + self.counts[arm]
        for arm in range(N_ARMS):
            rate = (self.gains[arm] / gain * count + 1) / (self.counts[arm] + 1)
            self.chances[arm] = rate * sqrt(rate)
            total += self.chances[arm]
        rate = 0
        for arm in range(N_ARMS):
            rate += self.chances[arm] + LEAST_CHANCE * total * (1 if arm < N_MOVES else 0.5)
            rate += LEAST_REDRAWN * total * (arm == REDRAW and not self.is_ring)
            self.chances[arm] = rate

    cdef Py_ssize_t choose_by_worth(self, Py_ssize_t n_contenders) noexcept nogil:
        """A tournament. A gap that cannot be filled loses its pull as the moves from it fail."""
        cdef Py_ssize_t rank, chosen = 0
        cdef double worth, most = -1
        for _contender in range(n_contenders):
            rank = self.stream.below(self.front.size)
            worth = self.front.worth(rank)
            worth /= 1 + FAILURE_COST * self.front.failures[self.front.slots[rank]]
            if worth > most:
                chosen, most = rank, worth
        return chosen

    cdef double vary(self, double centre, double low, double high) noexcept nogil:
        """Draw a logarithm near the one that has paid, or now and then anywhere."""
        if self.stream.unit() < FREE_CHANCE:
            return low + self.stream.unit() * (high - low)
        cdef double offset = self.stream.unit()
        return clamp(centre + 2 * (offset - self.stream.unit()), low, high)

    cdef void move_on_ring(
        self, double* out, Py_ssize_t move, Py_ssize_t rank, double step, double radius
    ) noexcept nogil:
        cdef Py_ssize_t i, n = N_AVERAGED, stride = self.stride
        cdef double* normals = self.work
        cdef double mean = 0, share
        cdef const double* other
        if move == GAUSSIAN:
            self.kernels.normal(normals, &self.stream.lanes, stride)
            self.kernels.multiply(normals, step, normals, self.box.sampling.width, stride)
            self.kernels.combine(out, 1, out, 1, normals, stride)
            return
        other = self.front.point(self.front.neighbour(rank, radius, self.stream))
        if move == BETWEEN:
            share = 0.25 + 0.5 * self.stream.unit() if self.stream.unit() < 0.5 else -step
            self.kernels.combine(normals, 1, other, -1, out, stride)
            self.kernels.combine(out, 1, out, share, normals, stride)
        elif move == DIFFERENCE:
            self.kernels.combine(
                normals, 1, other, -1,
                self.front.point(self.front.neighbour(rank, radius + 1, self.stream)), stride,
            )
            self.kernels.combine(out, 1, out, step, normals, stride)
        else:  # the neighbours' mean, and a normal step with their covariance
            self.kernels.normal(normals, &self.stream.lanes, 8)
            for i in range(n):
                mean += normals[i] / n
            for i in range(1, n):
                share = 1.0 / n + step * (normals[i] - mean) / sqrt(n)
                self.kernels.combine(normals + stride, 1, other, -1, self.front.point(rank), stride)
                self.kernels.combine(out, 1, out, share, normals + stride, stride)
                other = self.front.point(self.front.neighbour(rank, radius + 1, self.stream))

    cdef void move_with_hub(
        self, double* out, Py_ssize_t move, Py_ssize_t rank, double step, double radius
    ) noexcept nogil:
        cdef Py_ssize_t j, dim = self.box.dim, first = self.stream.below(dim)
        cdef const double* hub = self.front.point(self.choose_by_worth(N_FOR_HUB))
        cdef Py_ssize_t near = self.front.neighbour(rank, 8 * radius, self.stream)
        cdef const double* one = self.front.point(near)
        cdef const double* other = self.front.point(self.stream.below(self.front.size))
        cdef double rate = self.stream.unit(), pull = step * self.stream.unit()
        for j in range(dim):
            if move == CROSSOVER and (j == first or self.stream.unit() < step):
                out[j] = hub[j]
            elif move == ATTRACTION and (j == first or self.stream.unit() < rate * rate):
                out[j] += pull * (hub[j] - out[j]) + step * (one[j] - other[j])

    cdef void change_one(self, double* out, double step) noexcept nogil:
        cdef Py_ssize_t place, j = self.stream.below(self.box.dim)
        cdef double low = self.box.bounds.low[j], high = self.box.bounds.high[j]
        cdef double unit = self.box.sampling.width[j], grain = self.box.grain(j, out[j])
        if self.box.kinds[j] & UNORDERED:
            place = <Py_ssize_t> self.nearest_integer(j, out[j])
            out[j] = self.stream.other_than(place, <Py_ssize_t> (high - low + 0.5))
            return
        if self.stream.unit() < 0.25:  # for loose bounds
            unit = self.box.own_size(j, out[j])
        step = max(step * unit * (0.5 + self.stream.unit()), grain)
        cdef bint may_fall = out[j] > low + grain, may_rise = out[j] < high - grain
        out[j] += -step if may_fall and (self.stream.unit() < 0.5 or not may_rise) else step

    cdef double nearest_integer(self, Py_ssize_t j, double x) noexcept nogil:
        return floor(clamp(x, self.box.bounds.low[j] + 0.5, self.box.bounds.high[j] - 0.5) + 0.5)

    cdef void draw_some(self, double* out, double share) noexcept nogil:
        cdef Py_ssize_t j, first = self.stream.below(self.box.dim)
        self.kernels.scatter(self.work, &self.stream.lanes, &self.box.sampling)
        for j in range(self.box.dim):
            if j == first or self.stream.unit() < share:
                out[j] = self.work[j]

    cdef bint settle(self, double* out, const double* start) noexcept nogil:
        """Bring it into the box, and return whether it is another point for the objective."""
        cdef Py_ssize_t j
        cdef bint has_moved = False
        self.box.clip(out, 1)
        for j in range(self.box.dim):
            if not self.box.kinds[j] & INTEGER:
                has_moved |= out[j] != start[j]
            elif self.box.kinds[j] & LOGARITHMIC:
                has_moved |= floor(dp_exp(out[j]) + 0.5) != floor(dp_exp(start[j]) + 0.5)
            elif out[j] != start[j]:  # rounded by chance, so that short steps count too
                out[j] = self.nearest_integer(j, out[j] + self.stream.unit() - 0.5)
                has_moved |= out[j] != self.nearest_integer(j, start[j])
        return has_moved

    cdef void fly(self, double* out, Flight* flight) noexcept nogil:
        cdef Py_ssize_t arm = self.stream.spin(self.chances, N_ARMS), move = arm % N_MOVES
        cdef Py_ssize_t rank = 0, size = self.front.size
        cdef const double* limits = STEPS[move + N_MOVES * (not self.is_ring)]
        cdef const double* start = self.gate.best_point
        if size and arm < N_MOVES:
            rank = self.choose_by_worth(N_FOR_START)
        elif size:
            rank = self.front.ends[self.stream.below(2 * self.front.loss.n_residuals)]
        if size:
            start = self.front.point(rank)
        flight.arm, flight.slot = arm, self.front.slots[rank]
        flight.log_step = self.vary(self.log_steps[arm], limits[0], limits[2])
        flight.log_radius = self.vary(self.log_radii[arm], 0, dp_log(max(size, 2)))
        cdef double step = dp_exp(flight.log_step), radius = dp_exp(flight.log_radius)
        self.kernels.copy(out, start, self.stride)
        if self.is_sampling or self.gate.best_score.violation == INFINITY:
            self.draw_some(out, 1)
            flight.arm = -1
        elif self.is_ring and (size > 1 or move == GAUSSIAN):
            self.move_on_ring(out, move, rank, step, radius)
        elif not self.is_ring and move == REDRAW:
            self.draw_some(out, step * step)
        elif not self.is_ring and move == ONE_VARIABLE:
            self.change_one(out, step)
        elif not self.is_ring and size > 1:
            self.move_with_hub(out, move, rank, step, radius)
        if not self.settle(out, start):
            self.change_one(out, dp_exp(-7 * self.stream.unit()))
            self.settle(out, start)

    cdef void learn(self, const Flight* flight, Score score) noexcept nogil:
        if not (0 <= flight.arm < N_ARMS and 0 <= flight.slot < self.front.room):
            return  # as for a uniform point, or from a damaged file
        cdef Py_ssize_t i, arm = <Py_ssize_t> flight.arm
        cdef double* failures = self.front.failures + <Py_ssize_t> flight.slot
        cdef double gain = -score.value if score.violation == 0 and score.value < 0 else 0
        cdef double kept = 1 - 1 / (50 + 0.1 * self.n_learnt), pull
        self.n_learnt += 1
        for i in range(N_ARMS):
            self.gains[i] *= kept
            self.counts[i] *= kept
        self.gains[arm] += gain
        self.counts[arm] += 1
        if gain > 0:
            pull = min(gain / self.gains[arm], 0.3)
            self.log_steps[arm] += pull * (flight.log_step - self.log_steps[arm])
            self.log_radii[arm] += pull * (flight.log_radius - self.log_radii[arm])
        else:
            failures[0] += 1

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t i, count = wanted if wanted else min(max(self.batch_size, 1), self.size)
        self.set_chances()
        for i in range(count):
            self.fly(self.trial(i), self.flights + i)
        return count

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_trials):
            self.learn(self.flights + i, self.trial_scores[i])
        return True
