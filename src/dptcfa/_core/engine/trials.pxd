from cpython.ref cimport PyObject
from libc.string cimport memcpy

from ..base.component cimport Component
from ..base.score cimport Score
from ..base.space cimport Space
from .gate cimport Gate
from .records cimport Excess, Record
from .searcher cimport Searcher


cdef enum:
    MAX_TEAM = 6


cdef enum:
    EVALUATED, REMEMBERED, WITHHELD  # what becomes of a trial


cdef class Trials(Component):
    cdef Gate gate
    cdef Space space
    cdef double* decoded
    cdef double* outer                # a trial from another view, in the gate's box
    cdef Py_ssize_t n_residuals       # in each record that has any

    cdef readonly tuple team
    cdef PyObject* members[MAX_TEAM]  # borrowed from `team`
    cdef Py_ssize_t n_members
    cdef Py_ssize_t member, row       # the batch's next point

    # Given points, it returns their residuals, the tolerances, and which of them to withhold.
    cdef object screen
    cdef bint may_skip                # there is a screen or a memory
    cdef object screened              # the residuals of the batch's proposals, or None
    cdef Py_ssize_t first_screened    # the identity of the first of them

    cdef void mark_the_known(self) noexcept nogil
    cdef int withhold(self) except -1
    cdef void score_the_skipped(self, Py_ssize_t member) noexcept nogil
    cdef Py_ssize_t count_trials(self) noexcept
    cdef Py_ssize_t count_with_misfits(self) noexcept
    cdef int leave_misfits(self, rows) except -1
    cdef object gather(self, Py_ssize_t count)

    cdef inline bint is_owed(self) noexcept nogil:
        return (<Searcher> self.members[0]).is_owed

    cdef inline void open_record(
        self, Record* record, Py_ssize_t member, Py_ssize_t row
    ) noexcept nogil:
        # Begin a trial's record. Its coordinates last until the next call.
        cdef PyObject* searcher = self.members[member]
        record.id = self.gate.nfev  # once it is evaluated, every earlier proposal has been
        record.x = record.point = (<Searcher> searcher).trial(row)
        record.residuals = NULL
        record.excess = Excess(0, 0, 0)
        if (<Searcher> searcher).view is not None:
            (<Searcher> searcher).view.to_outer(self.outer, record.point)
            record.x = record.point = self.outer
        if (<Searcher> searcher).originals != NULL:
            record.x = (<Searcher> searcher).originals + row * self.space.stride
        elif not self.space.is_plain:
            self.space.decode(self.decoded, record.point)
            record.x = self.decoded

    cdef inline bint seek(self, Py_ssize_t* member, Py_ssize_t* row) noexcept nogil:
        # Move on to the first trial from there that is not skipped, if there is one.
        while member[0] < self.n_members:
            while row[0] < (<Searcher> self.members[member[0]]).n_trials:
                if not (<Searcher> self.members[member[0]]).skips[row[0]]:
                    return True
                row[0] += 1
            member[0] += 1
            row[0] = 0
        return False

    cdef inline void give(
        self, const Record* record, Score score, Py_ssize_t member, Py_ssize_t row
    ) noexcept nogil:
        # Leave a trial's score, and the residuals if they are wanted, for its searcher.
        cdef PyObject* searcher = self.members[member]
        cdef Py_ssize_t width = (<Searcher> searcher).n_residuals
        if record.residuals != NULL and width == self.n_residuals and width > 0:
            memcpy(
                (<Searcher> searcher).trial_residuals + row * width, record.residuals,
                width * sizeof(double),
            )
        (<Searcher> searcher).trial_scores[row] = score
        if self.gate.memory is not None:
            self.gate.memory.store(record.x, score)
