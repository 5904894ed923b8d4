"""The schedule of an asynchronous run. It hands out single points, and takes scores in any order.

Searchers that work in batches go first, since their time is in waiting. The other points go to the
parts by their shares. No choice depends on the clock: the number of workers is read from the number
of points out.
"""

from typing import Any

import numpy as np

from .... import _checks
from ...._core.asynchronous.adapter import Adapter, BatchAdapter
from ...._core.base.stream import Stream
from ...._core.engine.gate import Gate
from ...._core.engine.searcher import Searcher, Swarm
from ...._problem.constraints import Constraints
from ...._problem.limits import Limits, Status
from ...._types import Arrays, Floats
from ...schedule import START_TRACK, Dispatcher, Drawn, Slice
from ..campaigns import GROUPING
from ..notes import BEST
from ..parts.descent import Descent, count_constraints
from ..parts.sweep import is_repeating
from ..portfolio import ADDITIVITY_TEST, REPEAT, Portfolio
from ..stopping import Score
from ..verdict import SURVEY
from .lanes import Lane, Lanes
from .roles import ROLES, Role
from .turns import Turns

FIRST_VALUES = 4  # from the best of which the first descent starts
_TRIALS_PER_COUNT = 64  # of how many were repeats


class Crew(Portfolio, Dispatcher):
    """A part's first search has its name, and the others a number after a slash."""

    def __init__(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, min_batch: int
    ) -> None:
        super().__init__(gate, stream, constraints, min_batch)
        self.context.is_asynchronous = True
        self.turns, self.lanes = Turns(self.nobody), Lanes()
        self.reviews: dict[str, Any] = {"is_due": True, "n_tried": 0, "n_skipped": 0}
        self.state |= {"turns": self.turns, "reviews": self.reviews}
        self.roles = [ROLES.get(row.name, Role)(row, self._part(row.name)) for row in self.rows]
        self.births: dict[str, int] = {}  # for each searcher, the starts that its part had had

    def _number_of(self, name: str) -> int:
        return self.numbers.get(name.partition("/")[0], self.nobody)

    def build(self, name: str) -> Searcher:
        part, n_starts = self._number_of(name), self.notes.n_starts
        if part == self.nobody:
            return super().build(name)
        latest, n_starts[part] = n_starts[part], self.births[name]
        searcher: Searcher = self.roles[part].build()
        n_starts[part] = latest
        return searcher

    def flow_for(self, name: str) -> tuple[Adapter, int]:
        part, searcher = self._number_of(name), self.searchers[name]
        if part == self.nobody:
            return BatchAdapter(searcher, name in (ADDITIVITY_TEST, SURVEY)), part
        return self.roles[part].flow(searcher), part

    def save(self) -> tuple[dict[str, Any], Arrays]:
        plain, arrays = super().save()
        lanes, held = self.lanes.save(self.searchers)
        return plain | {"lanes": lanes, "births": self.births}, arrays | held

    def restore(self, plain: dict[str, Any], arrays: Arrays) -> None:
        self.births = {name: _checks.count(name, n) for name, n in plain["births"].items()}
        super().restore(plain, arrays)
        if not self.turns.is_sound():
            raise ValueError("the stored schedule has a number out of range")
        self.lanes.restore(plain["lanes"], arrays, self.flow_for)

    def start(self, known: Swarm | None) -> None:
        if self.box.dim:
            self._open_duty(ADDITIVITY_TEST)
            self._reckon_shares()
        for point, (violation, value) in zip(*known.members(), strict=True) if known else ():
            self.adopt(point, (violation, value))

    def suggest(self, point: Floats) -> None:
        start = Swarm(self.box, Stream(0), START_TRACK, 1)
        start.add(point[np.newaxis], np.full((1, 2), np.inf))
        lane = self._launch(self.numbers["model"])
        lane.is_independent = False
        self.searchers["model"].start_among(start, [0])

    def _open_duty(self, name: str) -> Any:
        """Start a searcher that belongs to no part."""
        searcher = self.renew(name)
        self.lanes.open(*self.flow_for(name))
        return searcher

    def _launch(self, part: int) -> Lane:
        role, notes, name = self.roles[part], self.notes, self.names[part]
        busy, slot = {lane.flow.searcher for lane in self.lanes.of_part(part)}, 1
        while self.searchers.get(name) in busy:
            slot += 1
            name = f"{self.names[part]}/{slot}"
        notes.n_starts[part] += 1
        self.births[name] = notes.n_starts[part]
        role.part.plan()
        earlier = self.searchers.get(name)
        searcher = earlier if role.part.is_reused and earlier and earlier.is_finished else None
        is_independent = role.start(searcher or self.renew(name), slot == 1)
        lane = self.lanes.open(*self.flow_for(name))
        lane.start, lane.is_independent = notes.start[part], is_independent
        lane.is_opening = notes.n_starts[part] == 1
        return lane

    def draw_from(self, lane: Lane, is_by_share: bool = False) -> Drawn | None:
        flow, part = lane.flow, lane.part
        metadata = flow.draw(is_by_share)
        if metadata is None:
            lane.is_waiting = True
            if flow.is_finished:
                self._retire(lane)
            return None
        lane.n_out += 1
        lane.n_drawn += 1
        if part != self.nobody and (is_by_share or not self.roles[part].is_free(lane)):
            self.turns.charge(part)
        return Drawn(lane.number, metadata, flow.searcher.track, flow.needs_records)

    def draw_for(self, part: int) -> Drawn | None:
        role, lanes = self.roles[part], self.lanes.of_part(part)
        n_workers = self.turns.workers_of(part, self.gate.n_out + 1)
        if role.is_batched and lanes:  # spare workers hurry the one that is ahead
            lanes.sort(key=lambda lane: getattr(lane.flow.searcher, "score", 0))
            lanes[0].flow.width = int(n_workers)
        else:
            lanes.sort(key=lambda lane: lane.n_out)
        for lane in lanes:
            has_room = lane.n_out < role.most_out(lane.flow.searcher)
            if has_room and (drawn := self.draw_from(lane, True)):
                return drawn
        most = role.most_lanes(n_workers)
        if most and len(self.lanes.of_part(part)) < max(round(most), 1):
            return self.draw_from(self._launch(part), True)
        return None

    def _may_go_first(self, lane: Lane, flow: BatchAdapter) -> bool:
        if lane.part == self.nobody or not flow.is_between_batches:
            return True
        is_free = self.roles[lane.part].is_free(lane)
        return is_free or self.turns.is_within_share(lane.part, self.dim)

    def draw(self, limits: Limits) -> Drawn | None:
        turns = self.turns
        for lane in self.lanes:
            if lane.is_waiting or not isinstance(flow := lane.flow, BatchAdapter):
                continue
            if self._may_go_first(lane, flow) and (drawn := self.draw_from(lane)):
                return drawn
        for part in turns.in_order():
            debt = turns.debts[part]
            if drawn := self.draw_for(part):
                turns.note_served(debt)
                return drawn
        # More points are out than all searches can use well.
        for lane in sorted(self.lanes, key=lambda lane: lane.n_out):
            if drawn := self.draw_from(lane):
                return drawn
        return None

    def searcher_of(self, trial: Drawn) -> Searcher | None:
        lane = self.lanes.by_number.get(trial.lane)
        return None if lane is None else lane.flow.searcher

    def give(
        self,
        number: int,
        metadata: Floats,
        score: Score,
        records: Any,
        is_lost: bool,
    ) -> bool:
        lane = self.lanes.by_number.get(number)
        self._look_for_record(lane)
        if lane is None:
            return False
        if not isinstance(lane.flow, BatchAdapter):
            lane.flow.width = lane.n_out
        lane.n_out, lane.is_waiting = max(lane.n_out - 1, 0), False
        has_iterated = lane.flow.give(metadata, *score, records, is_lost)
        self.reviews["is_due"] |= has_iterated
        if lane.flow.is_finished:
            self._retire(lane)
        return has_iterated

    def adopt(self, point: Floats, score: Score) -> None:
        if not self.box.dim:
            return
        for name in ("model", "scale_free"):
            part = self.numbers[name]
            lane = next(iter(self.lanes.of_part(part)), None) or self._launch(part)
            lane.flow.adopt(point, *score)
            if lane.flow.is_finished:
                self._retire(lane)
        if self._look_for_record(None):
            self._relieve_descent()

    def _relieve_descent(self) -> None:
        """Drop the first descent if it is behind, so that the next starts from the best point."""
        descent = self.searchers.get("descent")
        lane = self.lanes.serving(descent)
        if descent and lane and not self.stop_rule.is_level_with(descent.score, self.gate.score):
            self.lanes.close(lane)

    def _look_for_record(self, lane: Lane | None) -> bool:
        notes = self.notes
        if not notes.is_record(self.gate.score):
            return False
        self._note_record(self.nobody, self.gate.n_tried)
        self.reviews["is_due"] = True
        if lane is not None and lane.part != self.nobody:
            notes.is_polished |= lane.flow.searcher is self.searchers.get("descent")
            if lane.start != BEST:
                notes.lucky_start[lane.part] = lane.start
            # Whoever found a minimum keeps the credit when a descent refines it.
            if lane.part != self.descent or lane.start != BEST:
                self.turns.leader = lane.part
        return True

    def _retire(self, lane: Lane) -> None:
        self.lanes.close(lane)
        self.reviews["is_due"] = True
        searcher: Any = lane.flow.searcher
        name = next(name for name, one in self.searchers.items() if one is searcher)
        best, is_whole = self.gate.score, not lane.flow.has_lost
        if name == ADDITIVITY_TEST and not is_whole:
            self._open_duty(name)
        elif name == ADDITIVITY_TEST:
            self._read_additivity(self.searchers.pop(name))
        elif name == SURVEY:
            is_current = self.stop_rule.is_level_with(searcher.score, best)
            self.verdict.read_survey()
            self.stop_rule.is_surveyed &= is_current and is_whole
        elif lane.part == self.descent:
            self._note_descent(searcher, best)
            self.notes.is_polished &= is_whole or name != "descent"
        if lane.is_independent and is_whole:
            distance = searcher.distance_to_best()
            self.stop_rule.note_ending(searcher.score, searcher.has_settled, distance, best)
        if "/" in name:
            del self.searchers[name], self.births[name]

    def review(self, limits: Limits) -> Status | None:
        reviews, gate = self.reviews, self.gate
        if gate.memory is not None and gate.n_tried >= reviews["n_tried"] + _TRIALS_PER_COUNT:
            n_tried = gate.n_tried - reviews["n_tried"]
            n_new = n_tried - (gate.n_skipped - reviews["n_skipped"])
            self.notes.is_repeating = is_repeating(gate.memory, n_new, n_tried)
            reviews.update(is_due=True, n_tried=gate.n_tried, n_skipped=gate.n_skipped)
        if not (reviews["is_due"] and self.box.dim):
            return None
        step = self.next_slice(limits)
        reviews["is_due"] = self.notes.is_opening or isinstance(step, Status)
        return step if isinstance(step, Status) else None

    def next_slice(self, limits: Limits) -> Slice | Status:
        """Start whatever is due. The slice has no team: all the lanes work in it."""
        notes, gate = self.notes, self.gate
        side_by_side: Slice = (), 0, max(gate.n_tried // 32, 1), False, False, 1
        if notes.is_opening:
            if gate.n_tried < FIRST_VALUES or not self.context.knows_constraints():
                return side_by_side
            notes.is_opening, notes.surveyed_at = False, gate.n_tried
            notes.n_constraints = count_constraints(self.context)
        if notes.is_inexact and not (notes.is_repeated or gate.is_noisy):
            notes.is_repeated = True
            self._open_duty(REPEAT).start_at(gate.point, 1)
        scan = self.searchers.get("scan")
        if scan and scan.n_idle and self.turns.leader == self._number_of("scan"):
            self._relieve_descent()
        if not notes.is_polished and Descent.weight(self.context):
            self._keep_running("descent")
        if (ending := self._see_to_verdict(limits)) is not None:
            return ending
        self._see_to_campaign(limits)
        self._reckon_shares()
        return side_by_side

    def _see_to_verdict(self, limits: Limits) -> Status | None:
        self.turns.urgent = self.nobody
        step = None if self.notes.is_surveying else self.verdict.next_step(limits)
        if step is None or isinstance(step, Status):
            return step
        if step == SURVEY:
            self.verdict.start_survey(self._open_duty(SURVEY))
        else:
            self.turns.urgent = self.numbers[step]
            self._keep_running(step)
        return None

    def _see_to_campaign(self, limits: Limits) -> None:
        step = self.campaigns.next_step(limits)
        if step == GROUPING and GROUPING not in self.searchers:
            self.campaigns.start_grouping(self._open_duty(GROUPING))
        elif step == "ring":
            self._keep_running(step)

    def _keep_running(self, name: str) -> None:
        if self.lanes.serving(self.searchers.get(name)) is None:
            self._launch(self.numbers[name])

    def _reckon_shares(self) -> None:
        is_opening = self.notes.is_opening
        shares = [
            (0, 0) if is_opening and role.needs_opening else role.shares(self.lanes.of_part(part))
            for part, role in enumerate(self.roles)
        ]
        self.turns.reckon(shares, self.gate.n_tried, self.dim, self.gate.n_out)
