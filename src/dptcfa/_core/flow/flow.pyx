"""A flow serves one searcher in an asynchronous run. Each point goes out with a ticket.

A ticket is one row of numbers, which begins with the point in the gate's box.
"""

from libc.math cimport NAN
from libc.string cimport memcpy

from ..base.arrays cimport array_to_row, row_to_array
from ..base.component cimport State


def ticket_length(Py_ssize_t dim):
    return 3 * dim + N_NOTES


cdef class Flow(Component):
    """On its own it waits for no score, which serves a searcher that learns nothing."""

    def __cinit__(self, Searcher searcher not None, *_args):
        self.searcher = searcher
        self.width = 1
        self.point = self.new_reals(2 * searcher.stride + ticket_length(searcher.stride))
        self.origin = self.point + searcher.stride
        self.residuals = self.new_reals(searcher.n_residuals)

    cdef int describe(self, State state) except -1:
        state.count("width", &self.width)
        state.flag("has_ended", &self.has_ended)
        state.flag("has_lost", &self.has_lost)
        return state.count("n_arrived", &self.n_arrived, self.searcher.size - 1)

    @property
    def is_finished(self):
        return self.has_ended or self.searcher.is_finished

    @property
    def needs_residuals(self):
        return self.searcher.n_residuals > 0

    cdef bint emit(self) noexcept nogil:
        if self.searcher.n_trials == 0:
            self.searcher.n_trials = self.searcher.propose(0)
        if self.searcher.n_trials == 0:
            return False
        self.searcher.n_trials -= 1
        self.offer(self.searcher.trial(self.searcher.n_trials))
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        return False

    cdef void welcome(self, Score score) noexcept nogil:
        pass

    cdef bint emit_spare(self) noexcept nogil:
        return False

    def draw(self, bint has_worker_to_spare):
        """Return the next point's ticket, or None."""
        cdef Py_ssize_t dim = self.searcher.box.dim
        cdef double* ticket = self.origin + self.searcher.stride
        if self.has_ended or self.searcher.is_finished:
            return None
        if not (self.emit() or (has_worker_to_spare and self.emit_spare())):
            return None
        if self.searcher.view is None:
            memcpy(ticket, self.point, dim * sizeof(double))
        else:
            self.searcher.view.to_outer(ticket, self.point)
        memcpy(ticket + dim, self.point, dim * sizeof(double))
        memcpy(ticket + 2 * dim, self.origin, dim * sizeof(double))
        memcpy(ticket + 3 * dim, self.notes, N_NOTES * sizeof(double))
        return row_to_array(ticket, 3 * dim + N_NOTES)

    def give(self, ticket, double violation, double value, residuals, bint is_lost):
        """Take a ticket's score, and return whether that has ended an iteration."""
        cdef Py_ssize_t k, dim = self.searcher.box.dim
        cdef double* row = self.origin + self.searcher.stride
        if self.has_ended or self.searcher.is_finished or (is_lost and not self.needs_all):
            return False
        self.is_lost = is_lost
        array_to_row(ticket, row, 3 * dim + N_NOTES)
        memcpy(self.point, row + dim, dim * sizeof(double))
        memcpy(self.origin, row + 2 * dim, dim * sizeof(double))
        memcpy(self.notes, row + 3 * dim, N_NOTES * sizeof(double))
        self.searcher.box.clip(self.point, 1)
        if residuals is not None and self.searcher.n_residuals:
            array_to_row(residuals, self.residuals, self.searcher.n_residuals)
        else:
            for k in range(self.searcher.n_residuals):
                self.residuals[k] = NAN
        return self.absorb(Score(violation, value))

    def adopt(self, point, double violation, double value):
        """Offer it a scored point of the gate's box that it did not propose."""
        if self.searcher.view is None and not self.is_finished:
            array_to_row(point, self.point, self.searcher.box.dim)
            self.searcher.box.clip(self.point, 1)
            self.welcome(Score(violation, value))


cdef class Batches(Flow):
    """Gives out a searcher's whole batch, and then waits for its scores."""

    def __cinit__(self, _searcher, bint is_single=False):
        self.is_single, self.needs_all = is_single, True

    cdef int describe(self, State state) except -1:
        Flow.describe(self, state)
        return state.count("n_given", &self.n_given, self.searcher.n_trials)

    @property
    def is_between_batches(self):
        return self.searcher.n_trials == 0

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t _iteration
        for _iteration in range(16):  # several in a row may have no point
            if self.searcher.n_trials or self.searcher.is_finished or self.has_ended:
                break
            self.searcher.n_trials = self.searcher.propose(0)
            self.has_ended = self.is_single and not self.searcher.n_trials
        if self.n_given == self.searcher.n_trials:
            return False
        self.offer(self.searcher.trial(self.n_given))
        self.notes[0] = self.n_given
        self.n_given += 1
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t row = self.index(0, self.n_given), width = self.searcher.n_residuals
        if self.n_arrived >= self.n_given:
            return False
        self.searcher.trial_scores[row] = score
        self.has_lost |= self.is_lost
        if width:
            memcpy(
                self.searcher.trial_residuals + row * width, self.residuals, width * sizeof(double)
            )
        self.n_arrived += 1
        if self.n_arrived < self.searcher.n_trials:
            return False
        cdef bint ends_iteration = self.searcher.take()
        self.searcher.n_trials = self.n_given = self.n_arrived = 0
        self.has_ended = self.is_single and ends_iteration
        return ends_iteration
