"""The trials of a team of searchers, as one batch of the user's points.

A trial is skipped, and so is no proposal, if the memory has its score or the screen withholds it.
"""

from libc.math cimport NAN

from ..base.arrays cimport array_to_row, array_to_rows, rows_to_array
from .records cimport measure


cdef class Trials(Component):
    def __cinit__(self, Gate gate not None, screen=None):
        self.gate = gate
        self.space = gate.space
        self.team = ()
        self.screen = screen
        self.outer = self.new_reals(self.space.box.stride)
        self.decoded = self.new_reals(self.space.stride)

    cdef void mark_the_known(self) noexcept nogil:
        cdef Py_ssize_t i, row
        cdef Record record
        if self.gate.memory is not None:
            self.gate.memory.open_batch()
        for i in range(self.n_members):
            for row in range((<Searcher> self.members[i]).n_trials):
                (<Searcher> self.members[i]).skips[row] = EVALUATED
                if self.gate.memory is not None:
                    self.open_record(&record, i, row)
                    if not (self.gate.memory.claim(record.x) or self.is_owed()):
                        (<Searcher> self.members[i]).skips[row] = REMEMBERED

    cdef int withhold(self) except -1:
        """Score the trials that the screen keeps from the objective, by their constraints."""
        cdef Py_ssize_t i, count = self.count_trials(), member = self.member, row = self.row
        residuals, tolerances, is_withheld = self.screen(self.gather(count))
        screened, is_withheld = residuals[~is_withheld], is_withheld.tolist()
        cdef Py_ssize_t width = len(tolerances)
        cdef Component owner = Component()
        cdef double* limits = owner.new_reals((count + 1) * width)
        cdef Record record
        array_to_row(tolerances, limits, width)
        array_to_rows(residuals, limits + width, count, width, width)
        self.n_residuals = width
        for i in range(count):
            self.seek(&member, &row)
            if is_withheld[i]:
                self.open_record(&record, member, row)
                record.value = NAN
                record.residuals = limits + (i + 1) * width
                record.excess = measure(record.residuals, limits, width)
                (<Searcher> self.members[member]).skips[row] = WITHHELD
                self.give(
                    &record, self.gate.withhold(&record, (<Searcher> self.members[member]).track),
                    member, row,
                )
            row += 1
        self.screened, self.first_screened = screened, self.gate.nfev
        return 0

    cdef Py_ssize_t count_trials(self) noexcept:
        """Count the batch's trials that are neither skipped nor evaluated yet."""
        cdef Py_ssize_t count = 0, member = self.member, row = self.row
        if not self.may_skip:
            for member in range(self.member, self.n_members):
                count += (<Searcher> self.members[member]).n_trials
            return count - row
        while self.seek(&member, &row):
            count += 1
            row += 1
        return count

    cdef Py_ssize_t count_with_misfits(self) noexcept:
        """Count those of them whose misfits are wanted. Only a team's first member wants any."""
        cdef Py_ssize_t count = 0, member = self.member, row = self.row
        if self.n_members and (<Searcher> self.members[0]).n_misfits:
            while self.seek(&member, &row) and member == 0:
                count += 1
                row += 1
        return count

    cdef int leave_misfits(self, rows) except -1:
        """Give that member the misfits of its next trials."""
        cdef Py_ssize_t member = self.member, row = self.row
        cdef Searcher searcher
        for misfits in rows:
            if not self.seek(&member, &row):
                raise ValueError("there are more rows of misfits than trials")
            searcher = <Searcher> self.members[member]
            array_to_row(misfits, searcher.misfits_of(row), searcher.n_misfits)
            row += 1
        return 0

    cdef void score_the_skipped(self, Py_ssize_t member) noexcept nogil:
        cdef PyObject* searcher = self.members[member]
        cdef Py_ssize_t row
        cdef Record record
        for row in range((<Searcher> searcher).n_trials):
            self.gate.n_skipped += (<Searcher> searcher).skips[row] != EVALUATED
            if (<Searcher> searcher).skips[row] == REMEMBERED and self.gate.memory is not None:
                self.open_record(&record, member, row)
                (<Searcher> searcher).trial_scores[row] = self.gate.memory.recall(record.x)

    cdef object gather(self, Py_ssize_t count):
        """Return the first so many of those trials, as the user's points."""
        cdef Py_ssize_t i, member = self.member, row = self.row, dim = self.space.dim
        cdef Component owner = Component()
        cdef double* rows = owner.new_reals(count * dim)
        cdef Record record
        for i in range(count):
            self.seek(&member, &row)
            self.open_record(&record, member, row)
            memcpy(rows + i * dim, record.x, dim * sizeof(double))
            row += 1
        return rows_to_array(rows, count, dim, dim)
