"""The adapters of the descent and of the coordinate search."""

cimport cython

from ..base.component cimport State
from ..base.score cimport Score, darkest
from ..search.coordinate cimport Scan
from ..search.descent cimport PROBING, SEARCHING, STARTING, QuasiNewton
from ..search.local cimport Sample
from .adapter cimport BatchAdapter, Adapter


cdef enum:
    ROW, BATCH, SHORTENING  # the notes


cdef enum:
    MOST_TO_HURRY = 3    # repeats for one point
    MOST_TO_REPLACE = 8  # and if they are lost too
    BACK = 9

cdef double SHORTER = 0.004      # than the last copy
cdef double LEAST_WIN_RATE = 0.1
cdef double MEMORY = 30          # repeats, over which that rate is taken


@cython.final
cdef class DescentAdapter(BatchAdapter):
    """A descent that uses idle workers to save time.

    They repeat pending probes and steps with a slightly smaller step, and the first value to come
    counts. Where run times are even, repeats never come first, and so become rare.
    """

    cdef QuasiNewton descent
    cdef Py_ssize_t batch      # counts them
    cdef Py_ssize_t* copies    # the repeats that each trial has had, or BACK
    cdef Py_ssize_t n_owed     # repeats, for points that were lost
    cdef double win_rate
    cdef readonly double pace  # the length of its latest steps, in widths

    def __cinit__(self, QuasiNewton descent not None):
        self.descent = descent
        self.copies = self.new_indices(descent.size)
        self.win_rate = 0.4
        self.pace = 0.05

    cdef int describe(self, State state) except -1:
        BatchAdapter.describe(self, state)
        state.count("batch", &self.batch)
        state.count("n_owed", &self.n_owed)
        state.reals("pace", &self.pace)
        state.reals("win_rate", &self.win_rate)
        return state.indices("copies", self.copies, self.descent.n_trials, BACK + 1)

    cdef bint emit(self) noexcept nogil:
        self.notes[BATCH], self.notes[SHORTENING] = self.batch, 0
        if BatchAdapter.emit(self):
            return True
        if self.n_owed == 0:
            return False
        self.n_owed -= 1
        return self.repeat(MOST_TO_REPLACE)

    cdef bint emit_spare(self) noexcept nogil:
        cdef Py_ssize_t n = self.descent.n_trials
        if not (n and self.descent.phase in (PROBING, SEARCHING)):
            return False
        cdef bint is_early = self.n_arrived < n // 2 and self.width < 2 * n
        if is_early or self.win_rate < LEAST_WIN_RATE:
            return False
        return self.repeat(MOST_TO_HURRY)

    cdef bint repeat(self, Py_ssize_t most_copies) noexcept nogil:
        cdef Py_ssize_t i, row = 0
        for i in range(self.descent.n_trials):
            row = i if self.copies[i] < self.copies[row] else row
        if self.descent.n_trials == 0 or self.copies[row] >= most_copies:
            return False
        self.copies[row] += 1
        self.win_rate -= self.win_rate / MEMORY
        cdef double share = SHORTER * self.copies[row]
        self.notes[ROW], self.notes[SHORTENING] = row, share
        if self.descent.phase == SEARCHING:
            self.descent.kernels.advance(
                self.point, self.descent.x, (1 - share) * self.descent.line.t,
                self.descent.direction, &self.descent.box.bounds,
            )
        else:
            self.descent.kernels.combine(
                self.point, 1, self.descent.trial(row), -1, self.descent.x, self.descent.stride
            )
            self.descent.kernels.advance(
                self.point, self.descent.x, 1 - share, self.point, &self.descent.box.bounds
            )
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t i, row = self.index(ROW, self.n_given), n = self.descent.n_trials
        if self.notes[BATCH] != self.batch or self.copies[row] == BACK or not self.n_given:
            return False
        if self.is_lost and self.descent.phase in (PROBING, SEARCHING):
            if self.copies[row] < MOST_TO_REPLACE:
                self.n_owed += 1
                return False
        self.copies[row] = BACK
        if self.notes[SHORTENING] > 0:
            self.win_rate += 1 / MEMORY
            if self.descent.phase == SEARCHING:
                self.descent.kernels.copy(self.descent.trials, self.point, self.descent.stride)
                self.descent.line.t *= 1 - self.notes[SHORTENING]
            else:
                self.descent.offsets[row] = self.descent.offsets[row] * (1 - self.notes[SHORTENING])
        # Of its random starts, the last few are not worth the wait.
        if self.descent.phase == STARTING and self.n_given == n and 4 * self.n_arrived >= 3 * n - 4:
            for i in range(n):
                if self.copies[i] != BACK:
                    self.descent.trial_scores[i] = darkest()
            self.n_arrived = n - 1
        if self.n_arrived == n - 1:
            self.batch += 1
            self.n_owed = 0
            self.win_rate += 0.01 / MEMORY  # so that they are tried again
            for i in range(n):
                self.copies[i] = 0
        cdef double travel = self.descent.travel
        if not BatchAdapter.absorb(self, score):
            return False
        self.pace += 0.5 * (max(self.descent.travel - travel, 0) - self.pace)
        return True


cdef enum:
    COLUMN    # D for the joined point
    ZERO      # the level at which its rise is 0, less the column's shift
    PROMISED  # the joined point's rise, if the variables do not interact


@cython.final
cdef class ScanAdapter(Adapter):
    """The scan, with one point out for each coordinate, so that none waits for another."""

    cdef Scan scan
    cdef Py_ssize_t* is_out  # for each column, and for the joined point
    cdef double* shifts      # what has been taken off each column's rises as the base moved
    cdef Py_ssize_t n_taken  # in this pass
    cdef bint is_joinable    # there are better samples than when the last joined point went out

    def __cinit__(self, Scan scan not None):
        self.scan, self.needs_all = scan, True
        self.is_out = self.new_indices(scan.box.dim + 1)
        self.shifts = self.new_reals(scan.box.dim)

    cdef int describe(self, State state) except -1:
        Adapter.describe(self, state)
        state.indices("is_out", self.is_out, self.scan.box.dim + 1, 2)
        state.reals("shifts", self.shifts, self.scan.box.dim)
        state.count("n_taken", &self.n_taken)
        return state.flag("is_joinable", &self.is_joinable)

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t _, j, dim = self.scan.box.dim
        cdef bint had_news = self.scan.has_news
        if self.is_joinable and not self.is_out[dim]:
            self.scan.has_news = True
            self.scan.join()
            self.scan.has_news, self.is_joinable = had_news, False
            self.notes[PROMISED] = self.scan.promised
            return self.send(dim)
        for _ in range(dim):
            j = self.scan.next_column % dim
            self.scan.next_column = j + 1
            if not self.is_out[j]:
                self.scan.sample(0, j)
                self.notes[ZERO] = self.scan.base - self.shifts[j]
                return self.send(j)
        return False

    cdef bint send(self, Py_ssize_t column) noexcept nogil:
        self.is_out[column], self.notes[COLUMN] = True, column
        self.offer(self.scan.trials)
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t dim = self.scan.box.dim, j = self.index(COLUMN, dim + 1)
        self.is_out[j] = False
        if j == dim:
            self.scan.kernels.copy(self.scan.trials, self.point, self.scan.stride)
            self.scan.trial_scores[0], self.scan.promised = score, self.notes[PROMISED]
            for j in range(dim if self.scan.take_joined() else 0):
                self.shifts[j] += self.scan.rebase(j)
            return False
        cdef double rise = self.scan.level(score) - self.notes[ZERO] - self.shifts[j]
        self.scan.has_news |= rise < self.scan.table(j)[self.scan.lowest(j)].rise
        self.scan.insert(j, Sample(self.point[j], rise))
        self.n_taken += 1
        if self.n_taken < dim:
            return False
        j, self.n_taken = self.scan.next_column, 0
        self.is_joinable |= self.scan.has_news
        self.scan.close_pass()
        self.scan.next_column = j
        return True
