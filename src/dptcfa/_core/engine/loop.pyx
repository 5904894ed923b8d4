"""Runs searchers through the gate for a slice of a run.

A slice is a number of rounds, and in a round each searcher of the team does one iteration. A batch
is what they propose at once: one searcher's trials, or all of theirs if they work `together`.

Whether a batch is evaluated here, by `run`, or outside, through `pending` and `accept`, the gate
sees the same points in the same order. That is why every way of evaluating gives the same bits,
and why a target ends a run only at the end of a batch.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from ..base.arrays cimport array_to_row, array_to_rows, rows_to_array
from ..base.component cimport Component, State
from .gate cimport Gate
from .records cimport Excess, Proposals, Record, Records
from ..objectives.objective cimport Objective
from .searcher cimport Searcher
from ..base.space cimport Space


cdef extern from "clock.h" nogil:
    double dp_clock()


cdef extern from *:
    ctypedef int shared_flag "volatile int"


cdef enum:
    MAX_TEAM = 6
    BRIEF_CALLS_PER_TICK = 64


cdef Excess measure(const double* residuals, const double* tolerances, Py_ssize_t n) noexcept nogil:
    """A residual with a tolerance is an equality; one without must not be positive."""
    cdef Excess excess = Excess(0, 0, 0)
    cdef double violation, beyond
    cdef Py_ssize_t k
    for k in range(n):
        violation = fabs(residuals[k]) if tolerances[k] > 0 else residuals[k]
        if not violation < INFINITY:
            return Excess(INFINITY, INFINITY, INFINITY)
        beyond = max(violation - tolerances[k], 0)
        excess.norm += beyond * beyond
        excess.largest = max(excess.largest, beyond)
        excess.maxcv = max(excess.maxcv, violation)
    # The squares of tiny excesses underflow.
    excess.norm = max(sqrt(excess.norm), excess.largest)
    return excess


@cython.final
cdef class Loop(Component):
    cdef Gate gate
    cdef Space space
    cdef double* decoded
    cdef double* scratch
    cdef Py_ssize_t n_residuals       # in each record that has any

    cdef readonly tuple team
    cdef PyObject* members[MAX_TEAM]  # borrowed from `team`
    cdef Py_ssize_t n_members
    cdef bint together
    cdef bint counts_rounds           # each round adds 1 to `nit`
    cdef Py_ssize_t least_batch       # above 1, the last member only fills batches to its multiples
    cdef readonly Py_ssize_t rounds_left
    cdef Py_ssize_t last_nfev         # no round begins at or after this count

    cdef Py_ssize_t resting           # a bit for each member that has ended this round's iteration
    cdef readonly bint is_pending     # a batch has been proposed and not fully evaluated
    cdef Py_ssize_t member, row       # the batch's next point
    cdef shared_flag is_interrupted

    def __cinit__(self, Gate gate not None):
        self.gate = gate
        self.space = gate.space
        self.team = ()
        self.decoded = self.new_reals(self.space.stride)
        self.scratch = self.new_reals(self.space.stride)

    cdef int describe(self, State state) except -1:
        """Restoring needs the team first, through `begin`."""
        state.flag("together", &self.together)
        state.flag("counts_rounds", &self.counts_rounds)
        state.count("rounds_left", &self.rounds_left)
        state.count("last_nfev", &self.last_nfev)
        state.count("least_batch", &self.least_batch)
        state.count("resting", &self.resting, max((1 << self.n_workers()) - 2, 0))
        state.flag("is_pending", &self.is_pending)
        state.count("member", &self.member, self.n_members)
        state.count("row", &self.row)
        state.require(self.n_members > 0 or self.rounds_left == 0, "rounds_left")
        if self.is_pending:
            state.require(self.member < self.n_members, "member")
            state.require(self.row < (<Searcher> self.members[self.member]).n_trials, "row")
        return 0

    def begin(
        self, tuple team not None, Py_ssize_t rounds, Py_ssize_t evals, bint together,
        bint counts_rounds, Py_ssize_t least_batch
    ):
        """Start a slice that ends after `rounds`, or with the round that completes `evals`."""
        cdef Py_ssize_t i
        if len(team) > MAX_TEAM or len(set(team)) != len(team):
            raise ValueError(f"a team has at most {MAX_TEAM} searchers, all different")
        for searcher in team:
            if (<Searcher?> searcher).box is not self.space.box:
                raise ValueError("a searcher is in another box")
        self.team = team
        self.n_members = len(team)
        for i in range(self.n_members):
            self.members[i] = <PyObject*> team[i]
        self.rounds_left = rounds if team else 0
        self.last_nfev = self.gate.nfev + evals
        self.together = together
        self.counts_rounds = counts_rounds
        self.least_batch = least_batch
        self.resting = self.member = self.row = 0
        self.is_pending = False

    cdef inline Py_ssize_t n_workers(self) noexcept nogil:
        return self.n_members - (self.least_batch > 1 and self.n_members > 1)

    cdef inline void rest(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t i
        if member >= self.n_workers():
            return
        self.resting |= 1 << member
        if self.resting != (1 << self.n_workers()) - 1:
            return
        self.resting = 0
        self.gate.nit += self.counts_rounds
        self.rounds_left = self.rounds_left - 1 if self.gate.nfev < self.last_nfev else 0
        for i in range(self.n_members):
            if (<Searcher> self.members[i]).is_finished:
                self.rounds_left = 0

    cdef inline void propose(self) noexcept nogil:
        """Gather a batch. If nobody has a point, the round ends instead."""
        cdef Py_ssize_t i, wanted, count, total = 0, resting = self.resting
        for i in range(self.n_members):
            count = 0
            if i >= self.n_workers():
                wanted = (self.least_batch - total % self.least_batch) % self.least_batch
                wanted = min(wanted, (<Searcher> self.members[i]).size)
                if wanted > 0:
                    count = (<Searcher> self.members[i]).propose(wanted)
            elif not resting >> i & 1 and (self.together or total == 0):
                count = (<Searcher> self.members[i]).propose(0)
                if count == 0:
                    self.rest(i)
                elif total == 0:
                    self.member = i
            (<Searcher> self.members[i]).n_trials = count
            total += count
        self.row = 0
        self.is_pending = total > 0

    cdef inline const double* user_point(self, Py_ssize_t member, Py_ssize_t row) noexcept nogil:
        cdef const double* point = (<Searcher> self.members[member]).trial(row)
        if (<Searcher> self.members[member]).originals != NULL:
            return (<Searcher> self.members[member]).originals + row * self.space.stride
        if self.space.is_plain:
            return point
        self.space.decode(self.decoded, point)
        return self.decoded

    cdef inline Py_ssize_t next_id(self) noexcept nogil:
        """The identity of the batch's next point. Every earlier proposal has passed the gate."""
        return self.gate.nfev

    cdef inline void open_record(self, Record* record) noexcept nogil:
        """Begin the record of the batch's next point."""
        record.id = self.next_id()
        record.x = self.user_point(self.member, self.row)
        record.point = (<Searcher> self.members[self.member]).trial(self.row)
        record.residuals = NULL
        record.excess = Excess(0, 0, 0)

    cdef inline void admit(self, const Record* record) noexcept nogil:
        """Pass the next point through the gate; after the last, give the searchers their scores."""
        cdef PyObject* searcher = self.members[self.member]
        cdef Py_ssize_t i
        cdef Py_ssize_t width = (<Searcher> searcher).n_residuals
        if record.residuals != NULL and width == self.n_residuals and width > 0:
            memcpy(
                (<Searcher> searcher).trial_residuals + self.row * width, record.residuals,
                width * sizeof(double),
            )
        (<Searcher> searcher).trial_scores[self.row] = self.gate.admit(
            record, (<Searcher> searcher).track
        )
        self.row += 1
        if self.row < (<Searcher> searcher).n_trials:
            return
        self.row = 0
        for i in range(self.member + 1, self.n_members):
            if (<Searcher> self.members[i]).n_trials > 0:
                self.member = i
                return
        self.is_pending = False
        for i in range(self.n_members):
            if (<Searcher> self.members[i]).n_trials > 0:
                if (<Searcher> self.members[i]).take():
                    self.rest(i)
                (<Searcher> self.members[i]).n_trials = 0
        self.gate.end_batch()

    cdef inline int evaluate(self, Objective objective, Record* record) except -1 nogil:
        """Make the record of the batch's next point."""
        self.open_record(record)
        cdef double* x = <double*> record.x
        if objective.may_write:
            x = self.scratch
            self.space.box.kernels.copy(x, record.x, self.space.stride)
        return objective.evaluate(x, self.space.dim, self.gate.key + record.id, &record.value)

    cdef inline bint is_late(self, Objective objective, double deadline) noexcept nogil:
        if objective.is_brief and self.gate.nfev & (BRIEF_CALLS_PER_TICK - 1):
            return False
        return dp_clock() >= deadline

    cdef inline bint may_go_on(self) noexcept nogil:
        return self.gate.nfev < self.gate.max_evals and not self.is_interrupted

    cdef inline int work_alone(self, Objective objective, double deadline) except -1 nogil:
        """Serve a searcher for as long as it proposes single points. Return whether time is up.

        This does what `propose` and `admit` would, less their search of the team.
        """
        cdef PyObject* searcher = self.members[self.member]
        cdef Record record
        cdef bint has_ended, is_late
        while (<Searcher> searcher).n_trials == 1:
            self.evaluate(objective, &record)
            (<Searcher> searcher).trial_scores[0] = self.gate.admit(
                &record, (<Searcher> searcher).track
            )
            self.is_pending = False
            has_ended = (<Searcher> searcher).take()
            (<Searcher> searcher).n_trials = 0
            if has_ended:
                self.rest(self.member)
            self.gate.end_batch()
            is_late = self.is_late(objective, deadline)
            if has_ended or is_late or self.gate.has_arrived() or not self.may_go_on():
                return is_late
            (<Searcher> searcher).n_trials = (<Searcher> searcher).propose(0)
            self.is_pending = (<Searcher> searcher).n_trials > 0
        if not self.is_pending:
            self.rest(self.member)
        return False

    cdef int work(self, Objective objective, double deadline, bint one_round) except -1 nogil:
        cdef Py_ssize_t nit = self.gate.nit
        cdef Record record
        while self.may_go_on():
            if not self.is_pending:
                if self.rounds_left <= 0 or self.gate.has_arrived():
                    break
                if one_round and self.gate.nit != nit:
                    break
                self.propose()
                if not self.is_pending:
                    if self.gate.nit & (BRIEF_CALLS_PER_TICK - 1) == 0 and dp_clock() >= deadline:
                        break
                    continue
            if not self.together and (<Searcher> self.members[self.member]).n_trials == 1:
                if self.work_alone(objective, deadline):
                    break
                continue
            self.evaluate(objective, &record)
            self.admit(&record)
            if self.is_late(objective, deadline):
                break
        return 0

    def run(self, Objective objective not None, double seconds, bint one_round):
        """Evaluate until the slice or the run ends, `seconds` pass or, if asked, `nit` grows.

        Returning on time lets Python handle signals. It leaves the search path as it is.
        """
        cdef double deadline = dp_clock() + seconds
        if objective.needs_gil:
            self.work(objective, deadline, one_round)
        else:
            with nogil:
                self.work(objective, deadline, one_round)

    def interrupt(self, bint is_interrupted=True):
        """Make `run` return after the current evaluation. Any thread may call this."""
        self.is_interrupted = is_interrupted

    def prepare(self):
        """Propose a batch, or end the round if nobody has a point."""
        if not self.is_pending and self.rounds_left > 0:
            with nogil:
                self.propose()

    cdef Py_ssize_t count_pending(self) noexcept:
        cdef Py_ssize_t i, count = -self.row
        if not self.is_pending:
            return 0
        for i in range(self.member, self.n_members):
            count += (<Searcher> self.members[i]).n_trials
        return max(min(count, self.gate.max_evals - self.gate.nfev), 0)

    @property
    def n_pending(self):
        return self.count_pending()

    def pending(self):
        """Return the batch's unevaluated points that the budget allows, as `Proposals`."""
        cdef Py_ssize_t i, count = self.count_pending(), member = self.member, row = self.row
        cdef Py_ssize_t dim = self.space.dim
        cdef Component owner = Component()
        cdef double* rows = owner.new_reals(count * dim)
        for i in range(count):
            while row >= (<Searcher> self.members[member]).n_trials:
                member += 1
                row = 0
            memcpy(rows + i * dim, self.user_point(member, row), dim * sizeof(double))
            row += 1
        return Proposals(self.next_id(), rows_to_array(rows, count, dim, dim))

    def accept(self, Records records not None, tolerances=()):
        """Take the `Records` of the first so many pending points."""
        cdef Py_ssize_t i, count = len(records.values), width = len(tolerances)
        cdef Component owner = Component()
        cdef double* numbers = owner.new_reals(count * (1 + width) + width)
        cdef double* rows = numbers + count
        cdef double* limits = rows + count * width
        cdef Record record
        if records.first_id != self.next_id() or count > self.count_pending():
            raise ValueError(f"{count} proposals from {records.first_id} on are not the next due")
        array_to_row(records.values, numbers, count)
        if width:
            array_to_rows(records.residuals, rows, count, width, width)
            array_to_row(tolerances, limits, width)
        self.n_residuals = width
        with nogil:
            for i in range(count):
                self.open_record(&record)
                record.value = numbers[i]
                record.residuals = rows + i * width
                record.excess = measure(record.residuals, limits, width)
                self.admit(&record)
