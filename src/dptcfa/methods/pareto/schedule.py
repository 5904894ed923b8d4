"""A run with several objectives, as the engine and the checkpoints see it."""

from typing import Any

import numpy as np

from ... import _checks
from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._core.engine.searcher import Searcher, Swarm
from ..._core.pareto.scalarization import POPULATION_TRACKS, Scalarization
from ..._core.pareto.spread import Spread
from ..._problem.constraints import Constraints
from ..._problem.limits import Limits, Status
from ..._types import Arrays
from ..adaptive.schedule import restore_state, state_of
from ..schedule import Finding, Schedule, Slice, check_min_batch
from .coevolution import PARTS, RING, SCALE_FREE, SEARCHES, Coevolution
from .seeding import Seeding
from .termination import Termination
from .tuning import TUNING

_NAMES = {RING: "ring", SCALE_FREE: "scale_free"}
_MOST_NUMBERS = 100_000  # in a batch
_MOST_REPEATS = 30  # trials of known points for each evaluation; more only cost time
_FAR = 1e12  # times the width within which an open variable is sampled


class ParetoSchedule(Schedule):
    tracks = ()

    def __init__(
        self,
        scalarization: Scalarization,
        settings: Any,
        gate: Gate,
        stream: Stream,
        constraints: Constraints | None,
        is_asynchronous: bool,
    ) -> None:
        """`settings` are the default method's, or a variant of them."""
        super().__init__(gate, stream)
        self._tuning = tuning = getattr(settings, "pareto_tuning", None) or TUNING
        self._scalarization, self._front = scalarization, scalarization.front
        self._dim = max(self.box.dim, 1)
        self._min_batch: int = settings.min_batch
        self._keeps_feasible = constraints is not None and constraints.keeps_feasible
        check_min_batch(self._min_batch, self._dim, is_asynchronous)
        common = constraints, is_asynchronous, self._min_batch, tuning
        self.seeding = Seeding(scalarization, gate, stream, *common)
        self.coevolution = Coevolution(tuning, self.seeding.is_possible)
        self.termination = Termination(self._front, tuning, self._dim)
        self.part, self.turn_ends_at = SCALE_FREE, 0  # whose turn it is, and until how many trials
        self.is_shared = False  # the turn is the coevolution's, and no part of the opening
        self.counts, self.counted_at = [0] * len(PARTS), 0  # trials, since the turn began
        size = self._batched(min(tuning.largest_batch, max(_MOST_NUMBERS // self._dim, 1)))
        for part, track in zip(_NAMES, POPULATION_TRACKS, strict=True):
            spread = Spread(self.box, stream, track, size, gate, self._front, part == RING)
            self.searchers[_NAMES[part]] = spread
        if is_asynchronous:
            from .asynchronous import ParetoDispatcher

            self.dispatcher = ParetoDispatcher(self)

    def is_sound(self) -> bool:
        return self.part in PARTS

    def _batched(self, size: int) -> int:
        return -(-size // self._min_batch) * self._min_batch

    def population(self, part: int) -> Spread:
        spread: Spread = self.searchers[_NAMES[part]]
        return spread

    def cap(self, limits: Limits) -> int | None:
        return self._tuning.most_evals * self._dim if limits.max_time is None else None

    def evidence(self) -> str:
        return self.termination.evidence()

    def finding(self) -> tuple[Finding, int]:
        distance, variable = self._front.farthest_out()
        return Finding.RUNNING_OFF if distance > _FAR else Finding.NONE, variable

    def start(self, known: Swarm | None) -> None:
        """The front has those points already."""
        self.counted_at = self.gate.n_tried
        self._scalarization.take_gains()

    def _n_against_repeats(self) -> int:
        """On a grid, the points near a front run out. Return how many uniform ones are due."""
        gate = self.gate
        if gate.memory is None or self._keeps_feasible:  # or most of them may be withheld
            return 0
        return min(
            gate.n_skipped // _MOST_REPEATS - gate.nfev, gate.n_tried // self._tuning.n_turns
        )

    def _takes_sample(self, n_due: int) -> bool:
        """The run begins with uniform points."""
        n_first = min(self._tuning.first_sample * self._dim, 1 + self.seeding.budget // 8)
        n_wanted = max(n_first, self.gate.n_tried + n_due)
        n_left, population = n_wanted - self.gate.n_tried, self.population(SCALE_FREE)
        population.is_sampling = n_left > 0
        if population.is_sampling:
            self.part, self.turn_ends_at = SCALE_FREE, n_wanted
            population.batch_size = self._batched(n_left)
        return population.is_sampling

    def _begin_turn(self) -> Status | None:
        tuning, seeding, n_tried = self._tuning, self.seeding, self.gate.n_tried
        counts, gains = self.counts, self._scalarization.take_gains()
        if self.is_shared:
            self.coevolution.note(counts, gains, n_tried)
        n_due = self._n_against_repeats() if self.is_shared else 0
        self.counts, self.is_shared = [0] * len(PARTS), False
        if self._takes_sample(n_due):
            return None
        self.is_shared = not seeding.is_possible or not seeding.is_opening
        if self.is_shared and self.gate.is_unlimited and self.termination.has_converged(n_tried):
            return Status.CONVERGED
        least = tuning.descent_length * self._dim / 2
        self.part = self.coevolution.next_part(least) if self.is_shared else SEARCHES
        self.turn_ends_at = n_tried + max(n_tried // tuning.n_turns, self._dim + 2)
        size = self._batched(min(1 + n_tried // tuning.n_batches, tuning.largest_batch))
        self.population(RING).batch_size = self.population(SCALE_FREE).batch_size = size
        if self.part == SEARCHES:
            seeding.begin()
        return None

    def review(self) -> Status | None:
        """End the turn if it is over, and begin the next. Return the ending, if it is time."""
        seeding = self.seeding
        if seeding.schedule is not None and seeding.is_over():
            self.end_search()
        is_over = seeding.schedule is None and self.gate.n_tried >= self.turn_ends_at
        return self._begin_turn() if is_over else None

    def end_search(self) -> None:
        self.count(SEARCHES, not self.seeding.n_used)  # so that the turn passes on
        self.seeding.end()
        self.turn_ends_at = 0

    def count(self, part: int, n_trials: int) -> None:
        self.counts[part] += n_trials
        self.seeding.n_used += n_trials * (part == SEARCHES)

    def next_slice(self, limits: Limits) -> Slice | Status:
        n_tried, seeding = self.gate.n_tried, self.seeding
        self.count(self.part, n_tried - self.counted_at)
        self.counted_at = n_tried
        while (ending := self.review()) is None and seeding.schedule is not None:
            planned = seeding.schedule.next_slice(seeding.limits)
            if not isinstance(planned, Status):
                return *planned[:2], seeding.slice_length(planned[2]), *planned[3:]
            self.end_search()
        if ending is not None:
            return ending
        team = (self.population(self.part),)
        return team, _checks.LARGEST_COUNT, self.turn_ends_at - n_tried, False, True, 1

    def all_searchers(self) -> dict[str, Searcher]:
        inner = self.seeding.schedule.all_searchers() if self.seeding.schedule else {}
        return self.searchers | {f"search/{name}": one for name, one in inner.items()}

    def _owners(self) -> dict[str, object]:
        owners = self, self.seeding, self.coevolution, self.termination, self.dispatcher
        return {type(owner).__name__: owner for owner in owners if owner is not None}

    def _components(self) -> dict[str, Any]:
        components = {"stream": self.stream, **self.searchers}
        return components | ({"gate": self.seeding.schedule.gate} if self.seeding.schedule else {})

    def save(self) -> tuple[dict[str, Any], Arrays]:
        plain: dict[str, Any] = {"search": None}
        arrays: Arrays = {"earlier": self.termination.earlier}
        for name, component in self._components().items():
            arrays.update(component.save(f"{name}."))
        if self.seeding.schedule is not None:
            plain["search"], held = self.seeding.schedule.save()
            arrays.update({f"search/{name}": array for name, array in held.items()})
        return plain | {
            "state": {name: state_of(one) for name, one in self._owners().items()}
        }, arrays

    def restore(self, plain: dict[str, Any], arrays: Arrays) -> None:
        restore_state(self._owners(), plain["state"])
        earlier = arrays["earlier"]
        if len(earlier):
            self.termination.earlier = np.reshape(earlier, (-1, self._front.loss.n_residuals))
        if (plain["search"] is None) == (self.part == SEARCHES and self.turn_ends_at > 0):
            raise ValueError("the stored search is not the one whose turn it is")
        search = None if plain["search"] is None else self.seeding.build()
        for name, component in self._components().items():
            component.restore(arrays, f"{name}.")
        if search is not None:
            held = {
                name.removeprefix("search/"): one
                for name, one in arrays.items()
                if name.startswith("search/")
            }
            search.restore(plain["search"], held)
