"""Runs searchers through the gate for a slice of a run.

A slice is a number of rounds, and in a round each searcher of the team does one iteration. A batch
is what they propose at once: one searcher's trials, or all of theirs if they work `together`.

Whether a batch is evaluated here, by `run`, or outside, through `pending` and `accept`, the gate
sees the same points in the same order. That is why every way of evaluating gives the same bits,
and why a target ends a run only at the end of a batch.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport NAN
from libc.string cimport memcpy

from ..base.box cimport Space
from ..base.component cimport Component, State, array_to_row, array_to_rows, rows_to_array
from ..base.score cimport Score
from ..objectives.conditions cimport Conditions
from ..objectives.objective cimport Objective
from .collector cimport Collector
from .gate cimport Excess, Gate, Record, measure
from .searcher cimport Searcher

from ..objectives.records import Task


cdef enum:
    MAX_TEAM = 6


cdef enum:
    EVALUATED, REMEMBERED, WITHHELD  # what becomes of a trial


cdef class Trials(Component):
    """The trials of a team of searchers, as one batch of the user's points.

    A trial is skipped if the memory has its score or the screen withholds
    it.
    """

    cdef Gate gate
    cdef Space space
    cdef double* decoded
    cdef double* outer                # a trial from another view, in the gate's box
    cdef Py_ssize_t n_constraints       # in each record that has any

    cdef readonly tuple team
    cdef PyObject* members[MAX_TEAM]  # borrowed from `team`
    cdef Py_ssize_t n_members
    cdef Py_ssize_t member, row       # the batch's next point

    # Given points, it returns their constraint values, the tolerances, and which to withhold.
    cdef object screen
    cdef bint may_skip                # there is a screen or a memory
    cdef object screened              # the constraint values of the points not withheld, or None
    cdef Py_ssize_t first_screened    # nfev, before the first of them

    cdef inline bint is_owed(self) noexcept nogil:
        return (<Searcher> self.members[0]).is_owed

    cdef inline void open_record(
        self, Record* record, Py_ssize_t member, Py_ssize_t row
    ) noexcept nogil:
        # Begin a trial's record. Its coordinates last until the next call.
        cdef PyObject* searcher = self.members[member]
        record.x = record.point = (<Searcher> searcher).trial(row)
        record.constraints = record.gradient = NULL
        record.excess = Excess(0, 0, 0)
        if (<Searcher> searcher).vector_size and self.gate.has_gradients:
            record.gradient = (<Searcher> searcher).vector_of(row)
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
        # Leave a trial's score, and the constraint values if they are wanted, for its searcher.
        cdef PyObject* searcher = self.members[member]
        cdef Py_ssize_t width = (<Searcher> searcher).n_constraints
        if record.constraints != NULL and width == self.n_constraints and width > 0:
            memcpy(
                (<Searcher> searcher).trial_constraints + row * width, record.constraints,
                width * sizeof(double),
            )
        (<Searcher> searcher).trial_scores[row] = score
        if self.gate.memory is not None:
            self.gate.memory.store(record.x, score)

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
        constraints, tolerances, is_withheld = self.screen(self.gather(count))
        screened, is_withheld = constraints[~is_withheld], is_withheld.tolist()
        cdef Py_ssize_t width = len(tolerances)
        cdef Component owner = Component()
        cdef double* limits = owner.new_reals((count + 1) * width)
        cdef Record record
        array_to_row(tolerances, limits, width)
        array_to_rows(constraints, limits + width, count, width, width)
        self.n_constraints = width
        for i in range(count):
            self.seek(&member, &row)
            if is_withheld[i]:
                self.open_record(&record, member, row)
                record.value = NAN
                record.constraints = limits + (i + 1) * width
                record.excess = measure(record.constraints, limits, width)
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

    cdef Py_ssize_t count_with_vectors(self) noexcept:
        """Count those of them whose vectors are wanted. Only a team's first member wants any."""
        cdef Py_ssize_t count = 0, member = self.member, row = self.row
        if self.n_members and (<Searcher> self.members[0]).vector_size:
            while self.seek(&member, &row) and member == 0:
                count += 1
                row += 1
        return count

    cdef int leave_vectors(self, rows) except -1:
        """Give that member the vectors of its next trials."""
        cdef Py_ssize_t member = self.member, row = self.row
        cdef Searcher searcher
        for vector in rows:
            if not self.seek(&member, &row):
                raise ValueError("there are more vectors than trials")
            searcher = <Searcher> self.members[member]
            array_to_row(vector, searcher.vector_of(row), searcher.vector_size)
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


cdef extern from "clock.h" nogil:
    double dp_clock()
    double dp_fine_clock()


cdef extern from "gil.h" nogil:
    void dp_note_gil_released()
    void dp_await_gil()


cdef extern from *:
    ctypedef int shared_flag "volatile int"


cdef enum:
    BRIEF_CALLS_PER_TICK = 64


@cython.final
cdef class Loop(Trials):
    cdef double* scratch
    cdef Conditions conditions        # or None, during `run`
    cdef public Collector collector   # or None
    cdef bint together
    cdef bint counts_rounds           # each round adds 1 to `nit`
    cdef Py_ssize_t least_batch       # above 1, the last member only fills batches to its multiples
    cdef readonly Py_ssize_t rounds_left
    cdef Py_ssize_t last_nfev         # no round begins at or after this count of trials

    cdef Py_ssize_t resting           # a bit for each member that has ended this round's iteration
    cdef bint has_batch               # one has been proposed and not fully evaluated
    cdef bint awaits_screen           # that batch does
    cdef shared_flag is_interrupted
    cdef public bint is_timed         # by the user, so the finer and slower clock is read
    cdef double deadline              # of the last `run`

    def __cinit__(self, *_args):
        self.scratch = self.new_reals(self.space.stride)

    cdef int describe(self, State state) except -1:
        """Restoring needs the team first, through `begin`."""
        cdef Searcher searcher
        state.flag("together", &self.together)
        state.flag("counts_rounds", &self.counts_rounds)
        state.count("rounds_left", &self.rounds_left)
        state.count("last_nfev", &self.last_nfev)
        state.count("least_batch", &self.least_batch)
        state.count("resting", &self.resting, max((1 << self.n_workers()) - 2, 0))
        state.flag("is_pending", &self.has_batch)
        state.count("member", &self.member, self.n_members)
        state.count("row", &self.row)
        state.require(self.n_members > 0 or self.rounds_left == 0, "rounds_left")
        if self.has_batch:
            state.require(self.member < self.n_members, "member")
            state.require(self.row < (<Searcher> self.members[self.member]).n_trials, "row")
        if self.may_skip:
            state.flag("awaits_screen", &self.awaits_screen)
            state.require(self.screen is not None or not self.awaits_screen, "awaits_screen")
            for i, searcher in enumerate(self.team):
                state.indices(f"skips{i}", searcher.skips, searcher.n_trials, WITHHELD + 1)
            if self.has_batch:
                state.require(not (<Searcher> self.members[self.member]).skips[self.row], "row")
        return 0

    def begin(
        self, tuple team not None, Py_ssize_t rounds, Py_ssize_t evals, bint together,
        bint counts_rounds, Py_ssize_t least_batch
    ):
        """Start a slice that ends after `rounds`, or with the round that completes `evals`."""
        cdef Py_ssize_t i
        if len(team) > 1 and (len(team) > MAX_TEAM or len(set(team)) != len(team)):
            raise ValueError(f"a team has at most {MAX_TEAM} searchers, all different")
        cdef Searcher searcher
        for searcher in team:
            if searcher is None or self.space.box is not (
                searcher.box if searcher.view is None else searcher.view.outer
            ):
                raise ValueError("a searcher is in another box")
            if not searcher.n_rows:
                raise ValueError("a searcher has no room for trials")
        self.team = team
        self.n_members = len(team)
        for i in range(self.n_members):
            self.members[i] = <PyObject*> team[i]
        self.rounds_left = rounds if team else 0
        self.last_nfev = self.gate.count_tried() + evals
        self.together = together
        self.counts_rounds = counts_rounds
        self.least_batch = least_batch
        self.resting = self.member = self.row = 0
        self.has_batch = self.awaits_screen = False
        self.may_skip = self.screen is not None or self.gate.memory is not None
        self.screened = None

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
        self.rounds_left = self.rounds_left - 1 if self.gate.count_tried() < self.last_nfev else 0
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
        self.has_batch = total > 0
        if self.may_skip and self.has_batch:
            self.mark_the_known()
            self.go_on()
            self.awaits_screen = self.has_batch and self.screen is not None and not self.is_owed()

    cdef inline void admit(self, Record* record) noexcept nogil:
        """Pass the batch's next point through the gate."""
        cdef PyObject* searcher = self.members[self.member]
        if record.excess.norm > 0:
            self.gate.allow_rounding(record, <Searcher> searcher, self.n_constraints)
        cdef Score score = self.gate.admit(record, (<Searcher> searcher).track)
        self.give(record, score, self.member, self.row)
        if self.collector is not None:
            score = self.collector.collect(record, score, (<Searcher> searcher).track)
            (<Searcher> searcher).trial_scores[self.row] = score
        self.row += 1
        self.go_on()

    cdef inline void go_on(self) noexcept nogil:
        """Find the batch's next point. If there is none, give the searchers their scores."""
        cdef Py_ssize_t i
        if self.seek(&self.member, &self.row):
            return
        self.has_batch = False
        self.member = 0
        for i in range(self.n_members):
            if (<Searcher> self.members[i]).n_trials > 0:
                if self.may_skip:
                    self.score_the_skipped(i)
                if (<Searcher> self.members[i]).take():
                    self.rest(i)
                (<Searcher> self.members[i]).n_trials = 0
        self.gate.end_batch()

    cdef inline int evaluate(self, Objective objective, Record* record) except -1 nogil:
        """Make the record of the batch's next point."""
        self.open_record(record, self.member, self.row)
        cdef double* x = <double*> record.x
        cdef PyObject* searcher = self.members[self.member]
        if self.collector is not None:
            return objective.evaluate_with_vector(
                x, self.space.dim, self.collector.vector, self.collector.width, &record.value
            )
        if (<Searcher> searcher).vector_size:
            return objective.evaluate_with_vector(
                x, self.space.dim, (<Searcher> searcher).vector_of(self.row),
                (<Searcher> searcher).vector_size, &record.value,
            )
        if objective.may_write:
            x = self.scratch
            self.space.box.kernels.copy(x, record.x, self.space.stride)
        return objective.evaluate(x, self.space.dim, self.gate.key + self.gate.nfev, &record.value)

    cdef inline bint is_direct(self, Objective objective) noexcept nogil:
        """Whether the objective takes the present searcher's trials just as they are."""
        cdef PyObject* searcher = self.members[self.member]
        return self.space.is_plain and not (
            objective.may_write or self.gate.is_joint or (<Searcher> searcher).view is not None
            or (<Searcher> searcher).originals != NULL or (<Searcher> searcher).vector_size
        )

    cdef inline int score_trial(
        self, Objective objective, PyObject* searcher, bint is_direct
    ) except -1 nogil:
        """Evaluate the batch's next point, in a run with no constraints and nothing to skip."""
        cdef Py_ssize_t row = self.row, track = (<Searcher> searcher).track
        cdef double* x = (<Searcher> searcher).trial(row)
        cdef double value = 0
        cdef Record record
        if is_direct:
            objective.evaluate(x, self.space.dim, self.gate.key + self.gate.nfev, &value)
            if self.gate.admit_if_ordinary(x, value, track):
                (<Searcher> searcher).trial_scores[row] = Score(0, value)
                return 0
            self.open_record(&record, self.member, row)
            record.value = value
        else:
            self.evaluate(objective, &record)
        (<Searcher> searcher).trial_scores[row] = self.gate.admit(&record, track)
        return 0

    cdef inline int constrain(self, Record* record) except -1 nogil:
        self.conditions.evaluate(record.x)
        record.constraints = self.conditions.constraints
        record.excess = measure(record.constraints, self.conditions.tolerances, self.n_constraints)
        return 0

    cdef inline double now(self) noexcept nogil:
        return dp_fine_clock() if self.is_timed else dp_clock()

    cdef inline bint is_time_up(self) noexcept nogil:
        return self.now() >= self.deadline

    cdef inline bint is_late(self, Objective objective) noexcept nogil:
        if self.gate.nfev & (BRIEF_CALLS_PER_TICK - 1) and objective.is_brief:
            if self.conditions is None or self.conditions.is_brief:
                return False
        return self.is_time_up()

    cdef inline bint may_go_on(self) noexcept nogil:
        return self.gate.nfev < self.gate.max_evals and not self.is_interrupted

    cdef inline int work_alone(self, Objective objective) except -1 nogil:
        """Serve a searcher for as long as it proposes single points. Return whether time is up.

        This does what `propose` and `admit` would, less their search of the team.
        """
        cdef PyObject* searcher = self.members[self.member]
        cdef bint has_ended, is_late, is_direct = self.is_direct(objective)
        while (<Searcher> searcher).n_trials == 1:
            is_direct &= (<Searcher> searcher).vector_size == 0  # some want vectors only at times
            self.score_trial(objective, searcher, is_direct)
            self.has_batch = False
            has_ended = (<Searcher> searcher).take()
            (<Searcher> searcher).n_trials = 0
            if has_ended:
                self.rest(self.member)
            self.gate.end_batch()
            is_late = self.is_late(objective)
            if has_ended or is_late or self.gate.has_arrived() or not self.may_go_on():
                return is_late
            (<Searcher> searcher).n_trials = (<Searcher> searcher).propose(0)
            self.has_batch = (<Searcher> searcher).n_trials > 0
        if not self.has_batch:
            self.rest(self.member)
        return False

    cdef inline int work_in_batch(self, Objective objective) except -1 nogil:
        """Do the same for all but the last point of a batch. Return whether it had to stop."""
        cdef PyObject* searcher = self.members[self.member]
        cdef Py_ssize_t last = (<Searcher> searcher).n_trials - 1
        cdef bint is_direct = self.is_direct(objective)
        while self.row < last:
            self.score_trial(objective, searcher, is_direct)
            self.row += 1
            if self.is_late(objective) or not self.may_go_on():
                return True
        return False

    cdef int work(self, Objective objective, bint one_round) except -1 nogil:
        cdef Py_ssize_t nit = self.gate.nit
        cdef bint is_simple = not (self.together or self.may_skip) and self.conditions is None
        cdef Record record
        is_simple &= self.collector is None
        while self.may_go_on():
            if not self.has_batch:
                if self.rounds_left <= 0 or self.gate.has_arrived() or self.gate.has_seen_all():
                    break
                if one_round and self.gate.nit != nit:
                    break
                self.propose()
                if not self.has_batch:
                    if self.gate.nit & (BRIEF_CALLS_PER_TICK - 1) == 0 and self.is_time_up():
                        break
                    continue
            if is_simple and (<Searcher> self.members[self.member]).n_trials == 1:
                if self.work_alone(objective):
                    break
                continue
            if is_simple and self.work_in_batch(objective):
                break
            self.evaluate(objective, &record)
            if self.conditions is not None:
                self.constrain(&record)
            self.admit(&record)
            if self.is_late(objective):
                break
        return 0

    def run(
        self, Objective objective not None, double seconds, bint one_round,
        Conditions conditions=None,
    ):
        """Evaluate until the slice or the run ends, `seconds` pass or, if asked, `nit` grows.

        Returning on time lets Python handle signals. It leaves the search path as it is.
        Return whether the slice has ended, and nothing else has happened that could end the run.
        """
        self.deadline = self.now() + seconds
        self.conditions = conditions
        if conditions is not None:
            if conditions.dim != self.space.dim:
                raise ValueError("the constraints are for other variables")
            self.n_constraints = conditions.n_constraints
        return self.run_on(objective, one_round)

    cpdef bint run_on(self, Objective objective, bint one_round) except -1:
        """Do as `run`, with the constraints and what is left of the time that it was last given."""
        if objective is None:
            raise TypeError("there is no objective")
        if objective.needs_gil:
            self.work(objective, one_round)
        else:
            with nogil:
                dp_note_gil_released()
                self.work(objective, one_round)
                dp_await_gil()
        if self.rounds_left > 0 or self.gate.has_arrived() or self.gate.has_seen_all():
            return False
        return self.may_go_on() and not self.is_time_up()

    def interrupt(self, bint is_interrupted=True):
        """Make `run` return after the current evaluation. Any thread may call this."""
        self.is_interrupted = is_interrupted

    def prepare(self):
        """Propose a batch, or end the round if nobody has a point that needs evaluating."""
        if not self.has_batch and self.rounds_left > 0:
            with nogil:
                self.propose()
        if self.awaits_screen:
            self.withhold()
            self.awaits_screen = False
            self.go_on()

    cdef Py_ssize_t count_pending(self) noexcept:
        if not self.has_batch or self.awaits_screen:
            return 0
        return max(min(self.count_trials(), self.gate.max_evals - self.gate.nfev), 0)

    @property
    def is_pending(self):
        """Whether a batch awaits values."""
        return self.has_batch and not self.awaits_screen

    @property
    def n_pending(self):
        return self.count_pending()

    def unevaluated(self):
        """Return all the points that the batch may yet need evaluated, whatever the budget."""
        return self.gather(self.count_trials() if self.has_batch else 0)

    def pending(self):
        """Return a `Task` of the batch's unevaluated points that the budget allows."""
        cdef Py_ssize_t count = self.count_pending()
        cdef Py_ssize_t n_with = min(self.count_with_vectors(), count)
        vector_size = (<Searcher> self.members[0]).vector_size if n_with else 0
        if self.collector is not None:
            n_with, vector_size = count, self.collector.width
        return Task(self.gather(count), self.gate.key + self.gate.nfev, n_with, vector_size)

    def screened_values(self):
        """Return the constraint values of those points if the screen has found them, or None."""
        if self.screened is not None:
            return self.screened[self.gate.nfev - self.first_screened:]

    def accept(self, records, tolerances=()):
        """Take the `Records` of the first so many pending points."""
        cdef Py_ssize_t i, count = len(records.values), width = len(tolerances)
        cdef Component owner = Component()
        cdef double* numbers = owner.new_reals(count * (1 + width) + width)
        cdef double* rows = numbers + count
        cdef double* limits = rows + count * width
        cdef Record record
        if count > self.count_pending():
            raise ValueError(f"there are {count} records for {self.count_pending()} points")
        array_to_row(records.values, numbers, count)
        if width:
            array_to_rows(records.constraint_values, rows, count, width, width)
            array_to_row(tolerances, limits, width)
        self.n_constraints = width
        cdef Py_ssize_t n_collected = 0 if self.collector is None else self.collector.width
        cdef double* vectors = owner.new_reals(count * n_collected)
        if len(records.vectors) and n_collected:
            array_to_rows(records.vectors, vectors, count, n_collected, n_collected)
        elif len(records.vectors):
            self.leave_vectors(records.vectors)
        with nogil:
            for i in range(count):
                self.open_record(&record, self.member, self.row)
                record.value = numbers[i]
                record.constraints = rows + i * width
                record.excess = measure(record.constraints, limits, width)
                if n_collected:
                    memcpy(
                        self.collector.vector, vectors + i * n_collected,
                        n_collected * sizeof(double),
                    )
                self.admit(&record)
