"""The schedule of an asynchronous run under `noisy=True`.

It decides as in other noisy runs. A measurement waits for all its values, since the quickest to
come may be the lowest, and meanwhile the other workers go on searching.
"""

from typing import Any

from ...._core.asynchronous.adapter import Adapter
from ...._core.asynchronous.generational import NoisyAdapter
from ...._problem.limits import Limits, Status
from ...._types import Floats
from ...schedule import Drawn
from ..noisy.averaging import LEADER, SCOUT
from ..noisy.measurements import MEASURE, RIVAL
from ..noisy.schedule import NoisyPortfolio
from ..stopping import Score
from .schedule import Crew


class NoisyCrew(NoisyPortfolio, Crew):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        # The lane of the search whose turn it is, and the count of trials at which that ends.
        self.turn = self.state["turn"] = {"lane": 0, "end": 0}

    def flow_for(self, name: str) -> tuple[Adapter, int]:
        if name in (LEADER, SCOUT):
            return NoisyAdapter(self.searchers[name], 4), self.nobody
        return super().flow_for(name)

    def _is_measuring(self) -> bool:
        return any(self.lanes.serving(self.searchers.get(name)) for name in (MEASURE, RIVAL))

    def draw(self, limits: Limits) -> Drawn | None:
        is_all_reserved = (
            self.measurements.n_free() <= 0 and self.gate.n_tried + self.gate.n_out > 0
        )
        if not self._is_measuring() and self.review(limits) is not None:
            return None
        for name in (MEASURE, RIVAL):
            lane = self.lanes.serving(self.searchers.get(name))
            if lane and not lane.is_waiting and (drawn := self.draw_from(lane)):
                return drawn
        has_no_noise = self.noise.checked_at and not (self.noise.has_noise or self._is_measuring())
        if (is_all_reserved and not has_no_noise) or not self.box.dim:
            return None
        if not self.noise.is_averaging:
            return super().draw(limits)
        lane = self.lanes.by_number.get(self.turn["lane"])
        return (lane and self.draw_from(lane)) or self.draw_for(self.numbers["scale_free"])

    def adopt(self, point: Floats, score: Score) -> None:
        if not self.noise.is_averaging:
            super().adopt(point, score)
        elif lane := self.lanes.by_number.get(self.turn["lane"]):
            lane.flow.adopt(point, *score)

    def review(self, limits: Limits) -> Status | None:
        gate, is_late = self.gate, self.measurements.n_free() <= 0
        is_due = self.reviews["is_due"] or is_late or gate.n_tried + gate.n_out >= self.turn["end"]
        lacks_values = not gate.nfev or (is_late and gate.n_out > gate.nfev)
        if not is_due or lacks_values or self._is_measuring():
            return None
        step = self.next_slice(limits)
        self.reviews["is_due"] = isinstance(step, Status)
        if isinstance(step, Status):
            return step
        names = {searcher: name for name, searcher in self.searchers.items()}
        for lane in self.lanes:
            if lane.flow.searcher not in names:
                self.lanes.close(lane)
        for searcher in step[0]:
            lane = self.lanes.serving(searcher) or self.lanes.open(*self.flow_for(names[searcher]))
            if names[searcher] in (LEADER, SCOUT):
                self.turn["lane"] = lane.number
        self.turn["end"] = gate.n_tried + gate.n_out + min(step[2], gate.n_tried)
        return None
