"""The parts of one run, and how it reacts when a search starts, sets a record, or finishes.

Both schedulers drive it. They differ only in how they share out the evaluations.
"""

from typing import Any

from ..._core.engine.searcher import Swarm
from ..._problem.limits import Limits
from .context import Context, Search
from .parts.campaigns import RingInCampaign, VariableGrouping
from .parts.marquardt import LevenbergMarquardt
from .parts.part import Part
from .parts.table import Table
from .termination import Rule


class _Parts(dict[type[Part], Any]):
    """Makes each part when it is first needed, since a short run uses few."""

    def __init__(self, context: Context, table: Table) -> None:
        self._context, self._rows = context, table.by_part

    def __missing__(self, part: type[Part]) -> Any:
        self[part] = part(self._context, self._rows[part])
        return self[part]


class Portfolio:
    def __init__(self, context: Context, table: Table, rule: Rule) -> None:
        self.context, self.table = context, table
        self.parts = _Parts(context, table)
        self._may_be_due = table.may_be_due
        self._campaigns: RingInCampaign | None = None
        self._least_for_campaign = context.tuning.shortest_campaign * context.dim
        self.termination = rule(context, table)

    def take_given(self, known: Swarm) -> None:
        """Take points that were evaluated before the search began."""
        context, ranking = self.context, known.ranking()
        context.archive.points.adopt(known, ranking)
        if context.fit is not None and context.gate.score[1] < float("inf"):
            context.fit.note_guess(context.gate.point)
            if LevenbergMarquardt in self._may_be_due:  # first, so that no other part is made
                others = [part for part in self._may_be_due if part is not LevenbergMarquardt]
                self._may_be_due = [LevenbergMarquardt, *others]

    def due_part(self) -> type[Part] | None:
        """Return a part that must start a search, whatever its share."""
        for part in self._may_be_due:
            if is_due := self.parts[part].is_due():
                return part
            if is_due is None:
                self._may_be_due = [other for other in self._may_be_due if other is not part]
        return None

    def exclusive_part(self, limits: Limits) -> type[Part] | None:
        """Return the part that a campaign, or the search around a guess, needs next."""
        campaigns, context = self._campaigns, self.context
        if context.fit is not None and context.fit.is_widening():
            return LevenbergMarquardt
        if campaigns is None and context.gate.max_evals < self._least_for_campaign:
            return None
        if campaigns is None and RingInCampaign in self.table.by_part:
            campaigns = self._campaigns = self.parts[RingInCampaign]
        if campaigns is None or context.leading_fit():
            return None
        return campaigns.next_part(limits, VariableGrouping in self.table.by_part)

    def start(self, part: type[Part], slot: int = 0) -> Search:
        starter: Part = self.parts[part]
        search = starter.open(slot)
        starter.start(search)
        return search

    def note_record(self, search: Search | None) -> bool:
        """Note a new best point. Return whether the part of this search earns the lead by it."""
        context = self.context
        context.progress.note_record()
        if context.fit is None or context.fit.n_ends or not context.fit.has_guess:
            context.landscape.grade_looseness()  # of which the descent from a guess has no need
        context.gate.add_best_to(context.archive.points)
        return search is not None and bool(self.parts[search.row.part].note_record(search))

    def finish(self, search: Search, is_whole: bool = True) -> None:
        """A search is not whole if some of its scores never came."""
        search.is_over = True
        self.parts[search.row.part].finish(search, is_whole)
