"""The coevolution of a ring and a scale-free population: when, on what, and for how long.

They find their answer only as they shrink, so they work in campaigns of a known length, with no
other part between. The last one ends with the budget. If the objective is a sum over groups of
variables, a campaign takes the groups one after another, as in Potter and De Jong's cooperative
coevolution.
"""

import math

from ...._core.asynchronous.generational import RingAdapter
from ...._core.fireflies.populations import Ring
from ...._core.search.additivity import Grouping
from ...._problem.limits import Limits
from ..context import Context, Row, Search
from ..landscape import LOOSE
from .part import Part
from .populations import scale_free_links

_LEAST_RING_SIZE = 16


class VariableGrouping(Part):
    name = "grouping"
    is_auxiliary = True

    def build(self, number: int, size: int) -> Grouping:
        return Grouping(*self.arguments(3), self.context.gate)

    def start(self, search: Search) -> None:
        search.searcher.noise = self.context.landscape.relative_noise
        search.searcher.start_from_best()


class RingInCampaign(Part):
    """Each search takes the campaign's next group of variables, with its share of what is left."""

    name, adapter = "ring", RingAdapter

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        self.is_under_way = False
        self.end = 0  # in evaluations: as planned, and afterwards as it came
        self.n_groups_begun = 0
        # Under these limits none is due before so many evaluations. It only saves time.
        self._quiet: tuple[Limits | None, int, float] = None, 0, 0

    def groups(self) -> list[list[int]]:
        """Return the variables in groups that do not interact, the smallest first."""
        grouping, dim = self.context.searcher(VariableGrouping), self.context.dim
        members: dict[int, list[int]] = {}
        for variable, label in enumerate([0] * dim if grouping is None else grouping.labels):
            members.setdefault(label, []).append(variable)
        return sorted(members.values(), key=len)

    def next_part(self, limits: Limits, may_group: bool) -> type[Part] | None:
        """Return whose turn it is, if a campaign is under way or due."""
        if self.is_under_way:
            return self._go_on()
        gate, (quiet_limits, budget, until) = self.context.gate, self._quiet
        if gate.nfev < until and quiet_limits is limits and budget == gate.max_evals:
            return None
        end = self._next_end(limits)
        if not self._is_time(end, self.tuning.campaign_share, limits):
            return None
        if may_group and self._lacks_groups():
            return VariableGrouping
        if not self._is_time(end, self._share(), limits):
            return None
        self.is_under_way, self.end, self.n_groups_begun = True, end, 0
        return RingInCampaign

    def _go_on(self) -> type[Part] | None:
        context = self.context
        self.end = min(self.end, self._last_end())  # a budget can be lowered
        n_left, ring = max(self.end - context.gate.nfev, 0), context.searcher(RingInCampaign)
        if ring is not None and not ring.is_finished:
            ring.n_left = min(ring.n_left, n_left)
            return RingInCampaign
        if n_left and self.n_groups_begun < len(self.groups()):
            return RingInCampaign
        self.is_under_way, self.end = False, context.gate.nfev
        # Around a new best point the groups may be others.
        context.searches.pop(VariableGrouping.name, None)
        return None

    def _last_end(self) -> int:
        budget, tuning = self.context.gate.max_evals, self.tuning
        polish = max(tuning.least_polish * self.context.dim, int(tuning.polish_share * budget))
        return max(budget - polish, 0)

    def _next_end(self, limits: Limits) -> int:
        """A vast budget has earlier campaigns too, since its run may be stopped at any time."""
        tuning, dim = self.tuning, self.context.dim
        end = tuning.first_campaign_end * dim
        soonest = max(self.context.gate.nfev + tuning.shortest_campaign * dim, end)
        if limits.max_evals or (limits.target is not None and limits.max_time is None):
            end = self._last_end()
            while end // tuning.campaign_growth_if_known >= soonest:
                end //= tuning.campaign_growth_if_known
            return end
        while end < soonest:
            end = int(end * tuning.campaign_growth_if_unknown)
        return min(end, self._last_end())

    def _is_time(self, end: int, share: float, limits: Limits) -> bool:
        context, gate = self.context, self.context.gate
        n_left, longest = end - gate.nfev, share * (end - self.end)
        is_too_late = n_left < self.tuning.shortest_campaign * context.dim  # only for the last one
        self._quiet = limits, gate.max_evals, math.inf if is_too_late else end - longest - 1
        return (
            not is_too_late
            and n_left <= longest
            and context.progress.improved_at <= self.tuning.quiet_share * gate.n_tried
            and context.landscape.looseness < LOOSE  # random points would all lie on a plateau
        )

    def _lacks_groups(self) -> bool:
        """Constraints can tie together variables that the objective leaves apart."""
        grouping = self.context.searcher(VariableGrouping)
        is_known = grouping is not None and grouping.is_finished
        return not is_known and self.context.constraints is None and self.context.dim > 1

    def _share(self) -> float:
        tuning, (few, many) = self.tuning, self.tuning.few_and_many
        if len(self.groups()) > 1:
            return tuning.campaign_share
        way, least = (
            min(max((self.context.dim - few) / (many - few), 0), 1),
            tuning.campaign_share_if_few,
        )
        return least + way * (tuning.campaign_share - least)

    def _task(self) -> tuple[list[int], int]:
        """Return the next group, and its evaluations."""
        groups, n_left = self.groups()[self.n_groups_begun :], self.end - self.context.gate.nfev
        return groups[0], max(n_left * len(groups[0]) // sum(map(len, groups)), 1)

    def plan(self) -> int:
        variables, horizon = self._task()
        n_counted = min(len(variables), self.tuning.most_for_ring_size)
        return int(self.tuning.ring_size * math.sqrt(n_counted * horizon))

    def build(self, number: int, size: int) -> Ring:
        context = self.context
        size = context.batched(max(min(size, context.most_points), _LEAST_RING_SIZE))
        return Ring(*self.arguments(size), scale_free_links(size), context.gate, context.min_batch)

    def start(self, search: Search) -> None:
        search.searcher.start(*self._task())
        self.n_groups_begun += 1

    def asynchronous_weight(self, active: list[Search]) -> float:
        return bool(active)

    def most_searches(self, n_workers: float) -> float:
        return 0  # only a campaign starts one

    def most_out(self, searcher: Ring) -> float:
        return 2 * searcher.n_known or searcher.size
