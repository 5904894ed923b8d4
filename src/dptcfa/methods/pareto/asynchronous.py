"""Hands out single points of a run with several objectives.

A search for one minimum gets as many workers as it can use well, and the populations the rest.
"""

from typing import Any

from ..._core.asynchronous.spread import SpreadAdapter
from ..._core.engine.searcher import Searcher
from ..._core.objectives.records import Records
from ..._problem.limits import Limits, Status
from ..._types import Floats
from ..schedule import Dispatcher, Trial
from .coevolution import RING, SCALE_FREE, SEARCHES
from .seeding import Seeding

_SERIALS = 2**32  # for each search, so that a late score cannot reach a later one


class ParetoDispatcher:
    def __init__(self, schedule: Any) -> None:
        """It serves this `ParetoSchedule`, which plans the turns."""
        self._schedule = schedule
        self._seeding: Seeding = schedule.seeding
        self._adapters = {
            part: SpreadAdapter(schedule.population(part)) for part in (RING, SCALE_FREE)
        }
        self.n_out = self.number = 0  # of the search that has this number

    def _inner(self) -> Dispatcher | None:
        search = self._seeding.schedule
        if self.number != self._seeding.n_searches:
            self.n_out, self.number = 0, self._seeding.n_searches
        if search is not None:
            search.gate.n_out = self.n_out
        return None if search is None else search.dispatcher

    def _own(self, trial: Trial) -> Trial | None:
        """Return the trial as the present search knows it, if it is that one's."""
        number, serial = divmod(trial.serial, _SERIALS)
        return trial._replace(serial=serial) if self._inner() and number == self.number else None

    def suggest(self, point: Floats) -> None:
        """It reaches the front once it has its values."""

    def draw(self, limits: Limits) -> Trial | None:
        schedule, seeding, inner = self._schedule, self._seeding, self._inner()
        most_out = max(schedule.box.dim + 2, schedule.gate.n_out // 2)
        is_open = self.n_out < min(most_out, seeding.length - seeding.n_used)
        if inner is not None and is_open and (trial := inner.draw(seeding.limits)):
            self.n_out += 1
            serial = self.number * _SERIALS + trial.serial
            return trial._replace(serial=serial, needs_records=True)  # a remembered score is no use
        part = schedule.part
        if part == SEARCHES:
            part = RING if schedule.counts[RING] < schedule.counts[SCALE_FREE] else SCALE_FREE
        metadata = self._adapters[part].draw(False)
        assert metadata is not None
        return Trial(part, metadata, schedule.population(part).track, False)

    def searcher_of(self, trial: Trial) -> Searcher | None:
        own, inner = self._own(trial), self._inner()
        return inner.searcher_of(own) if own and inner else None

    def give(
        self, trial: Trial, score: tuple[float, float], records: Records | None, is_lost: bool
    ) -> bool:
        if trial.serial in self._adapters:
            self._schedule.count(trial.serial, 1)
            return self._adapters[trial.serial].give(trial.metadata, *score, None, is_lost)
        own, inner = self._own(trial), self._inner()
        if own is None or inner is None:
            if not is_lost:
                self.adopt(trial.metadata[: self._schedule.box.dim], score)
            return False
        self.n_out = max(self.n_out - 1, 0)
        self._schedule.count(SEARCHES, 1)
        return inner.give(own, score, records, is_lost)

    def adopt(self, point: Floats, score: tuple[float, float]) -> None:
        if inner := self._inner():
            inner.adopt(point, score)
            self._schedule.count(SEARCHES, 1)  # so a long record of told points ends the opening

    def review(self, limits: Limits) -> Status | None:
        inner = self._inner()
        if inner is not None and inner.review(self._seeding.limits) is not None:
            self._schedule.end_search()
        ending: Status | None = self._schedule.review()
        return ending
