"""A searcher is a state machine that proposes points and takes their scores.

It never calls the objective, so the same one serves `minimize`, ask/tell and workers.
"""

from ..base.arrays cimport rows_to_array
from ..base.component cimport State
from ..base.score cimport describe_scores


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
        if self.n_residuals:
            state.reals("trial_residuals", self.trial_residuals, self.n_trials * self.n_residuals)
        if self.n_misfits:
            state.reals("trial_misfits", self.trial_misfits, self.n_trials * self.misfit_stride)
        if state.is_restoring:
            self.box.clip(self.trials, self.n_trials)
        return 0

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        self.is_finished = True
        return 0

    cdef bint take(self) noexcept nogil:
        return True

    cdef bint is_feasible_to_rounding(self, const double* residuals) noexcept nogil:
        return False

    def proposed(self):
        """Return the trials that await their scores."""
        return rows_to_array(self.trials, self.n_trials, self.box.dim, self.stride)

    cdef void scatter_inside(self, double* out, double* spare, Py_ssize_t n_points) noexcept nogil:
        cdef Py_ssize_t n
        self.kernels.scatter(out, &self.stream.lanes, &self.box.home)
        for n in range(2, n_points + 1):
            self.kernels.scatter(spare, &self.stream.lanes, &self.box.home)
            self.kernels.combine(out, 1 - 1.0 / n, out, 1.0 / n, spare, self.stride)
        self.box.clip(out, 1)
