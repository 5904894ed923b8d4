"""The engine: one run's whole state, and the rules that end it.

It knows nothing of who evaluates. `plan` keeps a slice under way; then either the compiled loop
calls the objective itself, in `work`, or tasks go out and their records come back.
"""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._checks import LARGEST_COUNT
from .._core.base.stream import Stream, seed_key
from .._core.engine.gate import Gate
from .._core.engine.loop import Loop
from .._core.engine.searcher import Starts, Swarm
from .._core.engine.stores import Memory
from .._core.objectives.conditions import Conditions
from .._core.objectives.objective import Objective
from .._core.objectives.records import Records, Task
from .._problem.constraints import Constraints
from .._problem.limits import NO_LIMITS, Limits, Status
from .._problem.variables import Problem
from .._types import Floats
from .._warn import warn
from ..methods.schedule import (
    MAX_POPULATION,
    MAX_POPULATION_NUMBERS,
    START_TRACK,
    Finding,
    Schedule,
    Settings,
)
from .result import (
    NO_VALUE,
    Result,
    as_history,
    judge,
    remark_on,
    remark_on_move,
    remark_on_refutation,
    remark_on_timeouts,
)

if TYPE_CHECKING:
    from .._core.pareto.scalarization import Scalarization
    from .._problem.fitting import Fitting
    from .minima import MinimaRecord

# How long the compiled loop runs before Python gets to handle signals.
SECONDS_PER_TURN = 0.05
_SECONDS_PER_RESERVED = 2e-5
_MOST_WITHHELD = 100_000  # trials in a row, and 1,000 x (D + 2) if that is less
_OPEN_TO_DOUBT = (Status.CONVERGED, Status.MAX_EVALS, Status.MAX_TIME, Status.UNBOUNDED)


class Run:
    is_asynchronous = False
    minima: "MinimaRecord | None"

    def __init__(
        self,
        problem: Problem,
        constraints: Constraints | None,
        settings: Settings,
        seed: int,
        x0: Floats | None,
        limits: Limits,
        keeps_history: bool,
        is_noisy: bool,
        fitting: "Fitting | None" = None,
        has_gradients: bool = False,
        n_minima: int = 1,
        scalarization: "Scalarization | None" = None,
    ) -> None:
        """A run with several objectives has a `scalarization`, which holds its front."""
        if n_minima > 1 and is_noisy:
            raise ValueError(
                "n_minima above 1 cannot go with noisy=True: single values cannot tell a hill "
                "between two minima from noise"
            )
        if settings._is_as_published and is_noisy:
            raise ValueError(
                "noisy=True needs the default method: the published ones keep the luckiest value"
            )
        if settings._is_as_published and self.is_asynchronous:
            raise ValueError(
                "asynchronous=True needs the default method: the published ones move in fixed turns"
            )
        if settings._is_as_published:
            problem.refuse_open_ends("this method needs a finite width; the default one does not")
        self.problem = problem
        self.constraints = constraints
        self.settings = settings
        self.seed = seed
        self.gate = Gate(problem.space, seed_key(seed), keeps_history)
        self.fitting = self.gate.fitting = fitting
        self.gate.has_gradients = has_gradients
        self.gate.ranks_undefined = not settings._is_as_published
        self.gate.allows_rounding = not is_noisy
        if is_noisy:
            self.gate.expect_noise()
        elif not settings._is_as_published and (n_points := problem.count_points()):
            self.gate.memory = Memory(problem.dim, n_points)
        screen = constraints.screen if constraints and constraints.keeps_feasible else None
        self.is_screened = screen is not None
        self.loop = Loop(self.gate, screen)
        self.scalarization = self.loop.collector = scalarization
        self.n_minima, self.minima = n_minima, None
        if n_minima > 1:
            self.forget_minima()
        self.inherited: Swarm | None = None  # evaluated points for the searchers to start from
        self.asked = (0, 0)  # nfev at the last `ask`, and how many points that gave out
        self.begin_search(x0, 0)

        self.called_at = (0, 0)  # nit and nfev when an iteration was last seen to end
        self.has_warned = False  # of noise
        self.notes: list[str] = []  # on derivatives that the search cannot use
        self.is_gradient_refuted = False
        self.earlier_timeouts = 0
        self._timer: Any = None
        self.is_planning = False  # if found set, an exception has left the schedule half changed
        self.after_planning: Callable[[], object] | None = None
        self._n_reserved = 0
        self._spent = 0.0
        self._resumed_at: float | None = None
        self.set_limits(limits)

    def new_stream(self, origin: int) -> Stream:
        key = self.gate.key
        return Stream(seed_key(key + (origin << 64)) if origin else key)

    def forget_minima(self) -> None:
        from .minima import MinimaRecord

        self.minima = MinimaRecord(self.problem, self.n_minima, self.fitting is not None)

    def _new_schedule(self, stream: Stream) -> Schedule:
        arguments = self.gate, stream, self.constraints, self.is_asynchronous
        if self.scalarization is not None:
            from ..methods.pareto.schedule import ParetoSchedule

            return ParetoSchedule(self.scalarization, self.settings, *arguments)
        if self.minima is None:
            return self.settings._schedule(*arguments)
        return self.settings._schedule_for(self.minima.found, *arguments)

    def begin_search(self, x0: Floats | None, origin: int) -> None:
        """Make a new schedule, for a search that begins with `x0` after `origin` evaluations."""
        space, stream = self.problem.space, self.new_stream(origin)
        self.schedule = self._new_schedule(stream.spawn())
        self.has_started = False  # the schedule has taken over from the starting points
        self.origin = origin
        self.x0 = x0
        self.starts: Swarm | None = None
        if space.box.dim == 0:
            self.starts = None if self.gate.nfev else Swarm(space.box, stream, START_TRACK, 1)
        elif x0 is not None:
            points = self.problem.to_box(x0)
            is_lone = len(x0) == 1 and self.constraints is None  # so a descent starts from it
            common = space.box, stream, START_TRACK, len(x0)
            self.starts = Starts(*common, space, points, x0, is_lone and self.gate.has_gradients)
            self.starts.is_owed = self.asked == (origin, len(x0))
        if self.starts is not None:
            self.loop.begin((self.starts,), 1, 0, False, False, 1)

    def new_swarm(self, size: int) -> Swarm:
        """Return an empty swarm, to hold evaluated points."""
        return Swarm(self.problem.space.box, Stream(0), START_TRACK, max(size, 1))

    def populations(self) -> dict[str, Swarm]:
        """Return every set of evaluated points that the search holds."""
        held = {"x0": self.starts, "inherited": self.inherited, **self.schedule.populations()}
        return {name: swarm for name, swarm in held.items() if swarm and swarm.n_known}

    def _brightest_of(self, swarms: list[Swarm]) -> Swarm | None:
        """Return the best of their members, and the best point if they have lost it."""
        pooled = self.new_swarm(1 + sum(swarm.n_known for swarm in swarms))
        for swarm in swarms:
            pooled.adopt(swarm, range(swarm.n_known))
        if self.gate.score[0] < math.inf and list(self.gate.score) not in (
            pooled.members()[1].tolist()
        ):
            self.gate.add_best_to(pooled)
        room = min(MAX_POPULATION, MAX_POPULATION_NUMBERS // self.problem.dim)
        members = pooled.ranking()[:room]
        brightest = self.new_swarm(len(members))
        brightest.adopt(pooled, members)
        return brightest if members else None

    def restart(self, swarms: list[Swarm], x0: Floats | None = None) -> None:
        """Drop the searchers for new ones, which start from `swarms`, `x0` and the best point."""
        self.inherited = self._brightest_of(swarms)
        self.loop.begin((), 0, 0, False, False, 1)
        self.begin_search(x0, self.gate.nfev)

    def start_over(self) -> None:
        """Void every value so far, since the objective has changed, and begin at the best point."""
        gate, x0 = self.gate, self.x0
        if x0 is None and gate.best_value < math.inf:
            x0 = gate.summary()[0].reshape(1, -1)
        gate.forget_values()
        if self.minima is not None:
            self.forget_minima()
        if gate.memory is not None:
            gate.memory = Memory(self.problem.dim, self.problem.count_points())
        self.restart([], x0)

    def unevaluated_starts(self) -> Floats | None:
        if self.x0 is None:
            return None
        is_untouched = self.gate.nfev == self.origin and self.loop.rounds_left
        return self.x0 if is_untouched and not self.loop.is_pending else self.loop.unevaluated()

    def offer_gradients(self, are_offered: bool, is_joint: bool = False) -> None:
        """Say what evaluations can bring from now on. A change restarts the searchers."""
        gate, box = self.gate, self.problem.space.box
        gate.is_joint = is_joint
        if are_offered and (gate.is_noisy or self.settings._is_as_published):
            user = "noisy=True" if gate.is_noisy else "A published method"
            self._note(f"{user} does not use jac, so the search went by the values alone.")
            return
        are_useful = are_offered and box.n_integers < box.dim and not self.is_gradient_refuted
        if are_useful != gate.has_gradients and self.status is Status.RUNNING:
            self.recover()
            self._restart_with_gradients(are_useful)

    def _restart_with_gradients(self, has_gradients: bool) -> None:
        x0, self.gate.has_gradients, self.asked = self.unevaluated_starts(), has_gradients, (0, 0)
        self.restart(list(self.populations().values()), x0 if x0 is None or len(x0) else None)
        self._set_budget()

    def _note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)
            warn(sentence)

    def _drop_refuted(self) -> None:
        """Go on by differences, with searchers that have learnt nothing from a wrong derivative."""
        gate, refutation = self.gate, self.gate.refutation
        gate.refutation = None
        self.is_gradient_refuted |= refutation.constraint is None
        self._restart_with_gradients(gate.has_gradients and not self.is_gradient_refuted)
        label = self._label(self.problem.columns()[refutation.variable])
        self._note(remark_on_refutation(refutation, label))

    def recover(self) -> None:
        """Replace a schedule that an exception, such as Ctrl-C's, caught half changed."""
        if self.is_planning:
            if not self.loop.rounds_left:
                self.restart(list(self.populations().values()))
            self.is_planning = False

    def _set_budget(self) -> None:
        limits = self.limits
        self.gate.max_evals = limits.max_evals or self.schedule.cap(limits) or LARGEST_COUNT
        if self.fitting is not None and limits.max_evals:
            self.gate.max_evals -= self.fitting.reserve(limits.max_evals)
        if self._n_reserved and limits.max_evals:
            self.gate.max_evals -= min(self._n_reserved, self.gate.max_evals // 2)

    def reserve(self, n_evals: int) -> None:
        """Leave the budget and the time for so many evaluations after the search: at most half."""
        self._n_reserved = n_evals
        self._set_budget()

    def set_limits(self, limits: Limits) -> None:
        """Set or change the limits. A run that has ended goes on if they allow it."""
        self.limits = limits
        self._set_budget()
        self.gate.has_budget = limits.max_evals is not None
        self.gate.is_unlimited = limits == NO_LIMITS
        target = None if self.gate.is_noisy else limits.target  # one value proves nothing there
        self.gate.target = -math.inf if target is None else target
        self.status = Status.RUNNING
        self.remark = ""  # on the ending
        self.evidence = ""  # for it, if the run has converged
        self.finding = Finding.NONE  # which the remark puts in words
        self.stop_request: Status | None = None
        self.loop.is_timed = limits.max_time is not None
        self.loop.interrupt(False)
        self.publish()

    @property
    def elapsed(self) -> float:
        """Seconds from the first point asked for to now, or to the end."""
        if self._resumed_at is None:
            return self._spent
        return self._spent + time.monotonic() - self._resumed_at

    @elapsed.setter
    def elapsed(self, seconds: float) -> None:
        self._spent, self._resumed_at = seconds, None

    @property
    def has_unexpected_noise(self) -> bool:
        gate = self.gate
        return gate.has_seen_noise and not (gate.is_noisy or self.settings._is_as_published)

    @property
    def n_timeouts(self) -> int:
        timer = self._timer
        return self.earlier_timeouts + (0 if timer is None else int(timer.n_timeouts))

    def count_timeouts_of(self, timer: Any) -> None:
        """Follow the `n_timeouts` of whoever evaluates from now on."""
        self.earlier_timeouts, self._timer = self.n_timeouts, timer

    def start_clock(self) -> None:
        if self._resumed_at is None and self.status is Status.RUNNING:
            self._resumed_at = time.monotonic()

    def stop_clock(self) -> None:
        if self._resumed_at is not None:
            self.elapsed = self.elapsed

    def time_left(self) -> float:
        """For the search."""
        max_time, gate = self.limits.max_time, self.gate
        if max_time is None:
            return math.inf
        elapsed = self.elapsed
        if self.fitting is None and not self._n_reserved:
            return max_time - elapsed
        seconds_each = elapsed / max(gate.nfev, 1)
        if self.fitting is not None:
            max_time -= self.fitting.reserve_time(max_time, seconds_each, gate.n_out)
        # Those evaluations come in narrow batches, with more Python between them.
        seconds_each = 1.5 * seconds_each * max(gate.n_out, 1) + _SECONDS_PER_RESERVED
        return max_time - elapsed - min(self._n_reserved * seconds_each, max_time / 2)

    def request_stop(self, status: Status) -> None:
        """Any thread may call this."""
        self.stop_request = status
        self.loop.interrupt()

    def is_cut_short(self) -> bool:
        """Whether to begin no more evaluations, even in the middle of a batch."""
        return self.stop_request is not None or (self.time_left() <= 0 and self.gate.nfev > 0)

    def _ending(self) -> Status | None:
        gate = self.gate
        is_spent = gate.nfev >= gate.max_evals
        is_late = self.limits.max_time is not None and gate.n_tried > 0 and self.time_left() <= 0
        if gate.is_at_target and (is_spent or is_late or not self.loop.is_pending):
            return Status.UNBOUNDED if gate.best_value == -math.inf else Status.TARGET
        if gate.is_exhausted:
            return Status.EXHAUSTED
        if self.stop_request is not None:
            return self.stop_request
        if is_spent:
            return Status.MAX_EVALS
        return Status.MAX_TIME if is_late else None

    def _start_schedule(self) -> None:
        known = self.inherited or self.starts
        if self.inherited and self.starts:
            known = self._brightest_of([self.inherited, self.starts])
        self.schedule.start(known)
        self.has_started = True
        self.x0 = self.starts = self.inherited = None

    def is_starved(self) -> bool:
        """Whether `keep_feasible` has withheld so many trials in a row that the run gives up."""
        return self.gate.n_withheld >= min(1000 * (self.problem.dim + 2), _MOST_WITHHELD)

    def _begin_slice(self) -> Status | None:
        if not self.has_started and self.problem.space.box.dim == 0:
            needs_repeats = self.gate.is_noisy and self.gate.nfev > 0
            if not needs_repeats:
                return Status.ALL_FIXED
        if self.gate.n_withheld and self.is_starved():
            return Status.MAX_ITERATIONS
        self.is_planning = True
        if not self.has_started:
            self._start_schedule()
        planned = self.schedule.next_slice(self.limits)
        if isinstance(planned, tuple):
            self.loop.begin(*planned)
        self.is_planning = False
        if self.gate.refutation is not None:
            self._drop_refuted()
            return self._begin_slice()
        if self.after_planning is not None:
            self.after_planning()
        return None if isinstance(planned, tuple) else planned

    def plan(self) -> bool:
        """Have a slice under way and return True, or end the run and return False."""
        if self.status is not Status.RUNNING:
            return False
        ending = self._ending()
        if ending is None and not self.loop.rounds_left:
            ending = self._begin_slice()
        if ending is None:
            return True
        self._end(ending)
        return False

    def end_at_limit(self) -> None:
        """End the run if a limit says so, without asking the schedule."""
        if self.status is Status.RUNNING and (ending := self._ending()) is not None:
            self._end(ending)

    def _label(self, j: int) -> str:
        names = self.fitting and self.fitting.names
        return repr(names[j]) if names else self.problem.label(j)

    def _end(self, status: Status) -> None:
        self.stop_clock()
        has_searched = self.has_started and self.problem.space.box.dim > 0
        is_in_doubt = status in _OPEN_TO_DOUBT or (
            status is Status.MAX_ITERATIONS and self.is_starved()
        )
        if is_in_doubt and has_searched and self.gate.best_value < math.inf:
            self.remark, (self.finding, variable) = "", self.schedule.finding()
            if self.finding is Finding.RUNNING_OFF:
                status = Status.DIVERGED
            if self.finding is not Finding.NONE:
                self.remark = remark_on(self.finding, self._label(self.problem.columns()[variable]))
        if status is Status.EXHAUSTED and self.status is Status.RUNNING:
            self.schedule.use_memory()
        if status is Status.CONVERGED:
            self.evidence = self.schedule.evidence()
        if self.has_unexpected_noise and status is not Status.DIVERGED:
            self.finding, self.remark = Finding.LUCKY, remark_on(Finding.LUCKY, "")
        self.status = status
        self.publish()

    def work(
        self, objective: Objective, by_iteration: bool, conditions: Conditions | None = None
    ) -> bool:
        """Let the compiled loop evaluate for a moment, or at most to the end of an iteration.

        Return whether it stopped only because the slice has ended.
        """
        seconds = min(SECONDS_PER_TURN, self.time_left())
        return self.loop.run(objective, seconds, by_iteration, conditions)

    def work_unwatched(self, objective: Objective, conditions: Conditions | None) -> None:
        """Do as `work`, and fill the moment with further slices."""
        is_uneventful, runs_python = self.work(objective, False, conditions), objective.needs_gil
        while is_uneventful:
            if runs_python:  # which may ask for the result
                self.publish()
            ending = self._begin_slice()
            if ending is not None:
                self._end(ending)
                return
            is_uneventful = self.loop.run_on(objective, False)

    def next_batch(self) -> Task:
        """Return the pending batch of a run that has not ended, whatever the time."""
        while not self.loop.is_pending and (self.loop.rounds_left or self._begin_slice() is None):
            self.loop.prepare()
        return self.loop.pending()

    @property
    def n_asked(self) -> int:
        """How many points `ask` has given out that still await their values."""
        nfev, count = self.asked
        return count if nfev == self.gate.nfev and count <= self.loop.n_pending else 0

    def accept(self, records: Records) -> None:
        """Take the records of the first so many pending points."""
        if self.constraints is None:
            self.loop.accept(records)
        else:
            self.loop.accept(records, self.constraints.tolerances)

    def publish(self) -> None:
        """Note the best so far, which other threads cannot read while the compiled loop runs."""
        words = self.evidence, self.remark, self.minima.snapshot() if self.minima else None
        self._published = self.status, words, self.gate.lacks_descent, self.gate.summary()

    def ends(self, ceiling: float) -> tuple[Floats, Floats]:
        """Return where local searches have ended, feasible and below a value, and the values."""
        points, scores = (self.schedule.ends() or self.new_swarm(0)).members()
        ranked = sorted((score, i) for i, score in enumerate(scores.tolist()))
        rows = [i for score, i in ranked if score < [0, ceiling]]
        return self.problem.space.decode_rows(points[rows]), scores[rows, 1]

    def other_minima(self, x: Floats, fun: float) -> tuple[Floats, Floats] | None:
        """Return those that x is not in, for an answer that is not quite the best point."""
        return self.minima.others(self.minima.snapshot(), x, fun) if self.minima else None

    def result(
        self, why_no_value: str = NO_VALUE, lower: tuple[Floats, float, float] | None = None
    ) -> Result:
        """Return what was last published. Any thread may call this.

        `lower` has the x, value and maxcv of a minimum that was found after the search.
        """
        status, (evidence, remark, minima), lacks_descent, summary = self._published
        x, fun, error, maxcv, is_feasible, nfev, nit, njev = summary
        if status is Status.RUNNING:
            status = self.stop_request or status
        if lower is not None:
            evidence, remark, lacks_descent = "", remark_on_move(fun), False
            x, fun, maxcv = lower
        best = fun, error, maxcv, is_feasible, self.limits.target, nfev
        success, message = judge(status, evidence, remark, *best, lacks_descent, why_no_value)
        if self.notes:
            message = " ".join([message, *self.notes])
        if self.n_timeouts:
            message = f"{message} {remark_on_timeouts(self.n_timeouts, nfev)}"
        history: Any = self.gate.history_table()
        if history is not None:
            history = as_history(history[history[:, 0] <= nfev], self.schedule.tracks)
        outcome = success, status, message, maxcv, self.seed
        params = None if self.problem.names is None else self.problem.params(x)
        others = self.minima.others(minima, x, fun) if self.minima else None
        return Result(x.copy(), fun, nfev, nit, *outcome, history, error, params, njev, others)
