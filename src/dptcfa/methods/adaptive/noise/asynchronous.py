"""Wraps the asynchronous scheduler under `noisy=True`. The noise handler decides, as in other runs.

A measurement waits for all its values, since the quickest to come may be the lowest. Meanwhile the
other workers go on searching.
"""

from ...._problem.limits import Limits, Status
from ...._types import Floats
from ...schedule import Trial
from ..asynchronous import AsynchronousScheduler
from ..context import Search
from ..parts.populations import ScaleFreeAlone
from ..progress import Score
from .averaging import Averaging
from .handler import NoiseHandler
from .measurements import MAIN, RIVAL, Measurements


class NoisyDispatcher:
    def __init__(self, handler: NoiseHandler, scheduler: AsynchronousScheduler) -> None:
        self.handler, self.scheduler, self.context = handler, scheduler, scheduler.context
        self.suggest, self.searcher_of = scheduler.suggest, scheduler.searcher_of
        self.give = scheduler.give
        self.serial = 0  # of the averaging search whose turn it is
        self.turn_end = 0  # in trials

    def _measuring(self) -> list[Search]:
        searches = (self.scheduler.active_in(Measurements, slot) for slot in (MAIN, RIVAL))
        return [search for search in searches if search is not None]

    def draw(self, limits: Limits) -> Trial | None:
        gate, scheduler, measurements = self.context.gate, self.scheduler, self.handler.measurements
        is_all_reserved = measurements.n_free() <= 0 and gate.n_tried + gate.n_out > 0
        if self.review(limits) is not None:
            return None
        for search in self._measuring():
            if not search.is_waiting and (trial := scheduler.draw_from(search)):
                return trial
        has_no_noise = measurements.checked_at and not (measurements.has_noise or self._measuring())
        if (is_all_reserved and not has_no_noise) or not self.context.box.dim:
            return None
        if not self.handler.is_averaging:
            return scheduler.draw(limits)
        current = scheduler.active.get(self.serial)
        return (current and scheduler.draw_from(current)) or scheduler.draw_for(ScaleFreeAlone)

    def adopt(self, point: Floats, score: Score) -> None:
        if not self.handler.is_averaging:
            self.scheduler.adopt(point, score)
        elif search := self.scheduler.active.get(self.serial):
            search.adapter.adopt(point, *score)

    def review(self, limits: Limits) -> Status | None:
        gate, scheduler = self.context.gate, self.scheduler
        is_late = self.handler.measurements.n_free() <= 0
        is_due = scheduler.is_review_due or is_late or gate.n_tried + gate.n_out >= self.turn_end
        lacks_values = not gate.nfev or (is_late and gate.n_out > gate.nfev)
        if not is_due or lacks_values or self._measuring():
            return None
        step = self.handler.next_slice(limits)
        scheduler.note_review(step)
        if isinstance(step, Status):
            return step
        searches = {search.searcher: search for search in self.context.searches.values()}
        for search in list(scheduler.active.values()):
            if search.searcher not in searches:
                scheduler.deactivate(search)
        for search in map(searches.__getitem__, step[0]):
            if not search.serial:
                scheduler.activate(search)
            if search.row.part is Averaging:
                self.serial = search.serial
        self.turn_end = gate.n_tried + gate.n_out + min(step[2], gate.n_tried)
        return None
