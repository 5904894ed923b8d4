"""A searcher is a state machine that proposes points and takes their scores.

It never calls the objective, so the same one serves `minimize`, ask/tell and workers.
"""

from ..base.box cimport Box, Space
from ..base.component cimport Component, State, array_to_row, array_to_rows, rows_to_array
from ..base.score cimport describe_scores, is_brighter, sort_by_score
from ..base.stream cimport Stream


cdef class Searcher(Component):
    def __cinit__(
        self, Box box not None, Stream parent not None, Py_ssize_t track, Py_ssize_t size,
        *_args, bint proposes=True, **_options
    ):
        del _options  # if unused, Cython releases a null pointer when `_args` finds no memory
        if not (0 <= track < N_TRACKS and size >= 1):
            raise ValueError(f"no searcher has track {track} and size {size}")
        self.box = box
        self.kernels = box.kernels
        self.stride = box.stride
        self.stream = parent.spawn()
        self.track = track
        self.size = size
        self.n_rows = size if proposes else 0
        self.trials = self.new_reals(self.n_rows * self.stride)
        self.skips = self.new_indices(size)
        self.trial_scores = <Score*> self.allocate(size, sizeof(Score))

    cdef int describe(self, State state) except -1:
        state.part("stream", self.stream)
        state.flag("is_finished", &self.is_finished)
        state.count("n_trials", &self.n_trials, self.n_rows)
        state.reals("trials", self.trials, self.n_trials * self.stride)
        describe_scores(state, "trial_scores", self.trial_scores, self.n_trials)
        cdef Py_ssize_t n = self.n_trials
        if self.n_constraints:
            state.reals("trial_constraints", self.trial_constraints, n * self.n_constraints)
        if self.vector_size:
            state.reals("trial_vectors", self.trial_vectors, n * self.vector_stride)
        if state.is_restoring:
            self.box.clip(self.trials, self.n_trials)
        return 0

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        self.is_finished = True
        return 0

    cdef bint take(self) noexcept nogil:
        return True

    cdef bint is_feasible_to_rounding(self, const double* constraints) noexcept nogil:
        return False

    cdef int want_gradients(self, Space space) except -1:
        self.vector_size, self.vector_stride = space.dim, space.stride
        self.trial_vectors = self.new_reals(self.size * space.stride)
        return 0

    cdef void share_trials(self, Searcher inner) noexcept:
        self.trials, self.trial_scores = inner.trials, inner.trial_scores
        self.n_constraints, self.trial_constraints = inner.n_constraints, inner.trial_constraints
        self.vector_size, self.vector_stride = inner.vector_size, inner.vector_stride
        self.trial_vectors = inner.trial_vectors

    def proposed(self):
        """Return the trials that await their scores."""
        return rows_to_array(self.trials, self.n_trials, self.box.dim, self.stride)

    cdef void scatter_inside(self, double* out, double* spare, Py_ssize_t n_points) noexcept nogil:
        cdef Py_ssize_t n
        self.kernels.scatter(out, &self.stream.lanes, &self.box.sampling)
        for n in range(2, n_points + 1):
            self.kernels.scatter(spare, &self.stream.lanes, &self.box.sampling)
            self.kernels.combine(out, 1 - 1.0 / n, out, 1.0 / n, spare, self.stride)
        self.box.clip(out, 1)


cdef class Swarm(Searcher):
    """Scored points: the base of every population. On its own, a uniform sample (Eq 1)."""

    def __cinit__(self, *_args, **_options):
        self.positions = self.new_reals(self.size * self.stride)
        self.scores = <Score*> self.allocate(self.size, sizeof(Score))

    cdef int describe(self, State state) except -1:
        Searcher.describe(self, state)
        state.count("n_known", &self.n_known, self.size)
        state.count("best", &self.best, self.size - 1)
        state.reals("positions", self.positions, self.size * self.stride)
        return describe_scores(state, "scores", self.scores, self.size)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        return self.propose_newcomers(wanted)

    cdef bint take(self) noexcept nogil:
        self.take_newcomers()
        return True

    cdef Py_ssize_t propose_newcomers(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t i, count = wanted if wanted else self.size - self.n_known
        for i in range(count):
            self.kernels.scatter(self.trial(i), &self.stream.lanes, &self.box.sampling)
        return count

    cdef void take_newcomers(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_trials):
            self.insert(self.trial(i), self.trial_scores[i])

    cdef void insert(self, const double* point, Score score) noexcept nogil:
        """Add a member; in a full swarm, in place of the dimmest, if that is dimmer."""
        if self.n_known < self.size:
            self.n_known += 1
            self.place(self.n_known - 1, point, score)
            return
        cdef Py_ssize_t dimmest = self.find_dimmest()
        if is_brighter(score, self.scores[dimmest]):
            self.place(dimmest, point, score)

    cdef void place(self, Py_ssize_t i, const double* point, Score score) noexcept nogil:
        self.kernels.copy(self.position(i), point, self.stride)
        self.scores[i] = score
        if is_brighter(score, self.scores[self.best]):
            self.best = i

    cdef void find_best(self) noexcept nogil:
        cdef Py_ssize_t i
        self.best = 0
        for i in range(1, self.n_known):
            if is_brighter(self.scores[i], self.scores[self.best]):
                self.best = i

    cdef Py_ssize_t find_dimmest(self) noexcept nogil:
        cdef Py_ssize_t i, dimmest = 0
        cdef Score score = self.scores[0]
        for i in range(1, self.n_known):
            # Most fail the first test, which is the quicker.
            if score.value < self.scores[i].value or score.violation < self.scores[i].violation:
                if is_brighter(score, self.scores[i]):
                    dimmest, score = i, self.scores[i]
        return dimmest

    cdef int check_member(self, Py_ssize_t i) except -1:
        if not 0 <= i < self.n_known:
            raise IndexError(f"member {i} is not one of the {self.n_known} known")
        return 0

    def adopt(self, Swarm source not None, members):
        """Take copies of some members of another swarm in the same box."""
        if source.box is not self.box:
            raise ValueError("the swarms are in different boxes")
        for i in members:
            source.check_member(i)
            self.insert(source.position(i), source.scores[<Py_ssize_t> i])

    def add(self, points, scores):
        """Take points whose (violation, value) pairs are known."""
        cdef Component owner = Component()
        cdef double* point = owner.new_reals(self.stride)
        cdef Py_ssize_t i
        for i in range(len(points)):
            array_to_row(points[i], point, self.box.dim)
            self.box.clip(point, 1)
            self.insert(point, Score(scores[i][0], scores[i][1]))

    def members(self):
        """Return the known positions, and their (violation, value) pairs."""
        return (
            rows_to_array(self.positions, self.n_known, self.box.dim, self.stride),
            rows_to_array(<double*> self.scores, self.n_known, 2, 2),
        )

    def ranking(self):
        """Return the known members' indices, brightest first."""
        cdef Component owner = Component()
        cdef Py_ssize_t i, n = self.n_known
        cdef Py_ssize_t* order = owner.new_indices(2 * n)
        for i in range(n):
            order[i] = i
        sort_by_score(self.kernels, order, order + n, self.scores, n)
        return [order[i] for i in range(n)]


cdef class Starts(Swarm):
    """The user's starting points. The gate evaluates `originals`, which no map has rounded."""

    def __cinit__(
        self, Box box, Stream _parent, Py_ssize_t _track, Py_ssize_t size,
        Space space not None, points, originals, bint wants_gradients=False
    ):
        if wants_gradients:
            self.want_gradients(space)
        self.originals = self.new_reals(size * space.stride)
        array_to_rows(originals, self.originals, size, space.dim, space.stride)
        array_to_rows(points, self.positions, size, box.dim, self.stride)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        self.kernels.copy(self.trials, self.positions, self.size * self.stride)
        self.box.clip(self.trials, self.size)
        return self.size
