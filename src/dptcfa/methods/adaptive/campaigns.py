"""The coevolution of a ring and a scale-free population: when, on what, and for how long.

They find their answer only as they shrink, so they work in campaigns of a known length, with no
other part between. The last one ends with the budget. If the objective is a sum over groups of
variables, a campaign takes the groups one after another, as in Potter and De Jong's cooperative
coevolution.
"""

import math

from ..._core.search.additivity import Grouping
from ..._problem.limits import Limits
from ..schedule import START_TRACK
from .notes import LOOSE
from .part import Context

GROUPING = "grouping"  # a searcher that belongs to no part

# A campaign's share of the evaluations since the last one.
# It is less if the variables are few and form one group, where restarts of the other parts do well.
SHARE_IF_FEW, SHARE = 0.45, 0.8
FEW, MANY = 10, 30

# Evaluations for each variable.
SHORTEST = 500
FIRST_END = 3700  # if the budget is unknown, or far larger
LEAST_POLISH = 100  # what the last campaign leaves to the local searches

POLISH_SHARE = 0.02
GROWTH_IF_KNOWN, GROWTH_IF_UNKNOWN = 8, 2.6  # from one end to the next
QUIET = 0.93  # a campaign waits until the last real improvement lies in this share of the run


def groups_of(context: Context) -> list[list[int]]:
    """Return the variables in groups that do not interact, the smallest first."""
    grouping = context.searchers.get(GROUPING)
    members: dict[int, list[int]] = {}
    for variable, label in enumerate([0] * context.dim if grouping is None else grouping.labels):
        members.setdefault(label, []).append(variable)
    return sorted(members.values(), key=len)


class Campaigns:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.gate, self.notes, self.dim = context.gate, context.notes, context.dim
        # Under these limits none is due before so many evaluations. It only saves time.
        self._quiet: tuple[Limits | None, int, float] = None, 0, 0

    def build_grouping(self) -> Grouping:
        return Grouping(self.context.box, self.context.stream, START_TRACK, 3, self.gate)

    def start_grouping(self, grouping: Grouping) -> None:
        grouping.noise = self.notes.relative_noise
        grouping.start_from_best()

    def next_step(self, limits: Limits) -> str | None:
        """Return the searcher whose turn it is, if a campaign is under way or due."""
        notes = self.notes
        if notes.is_campaigning:
            return self._go_on()
        quiet_limits, budget, until = self._quiet
        if self.gate.nfev < until and quiet_limits is limits and budget == self.gate.max_evals:
            return None
        end = self._next_end(limits)
        if not self._is_due(end, SHARE, limits):
            return None
        if self._lacks_groups():
            return GROUPING
        if not self._is_due(end, self._share(), limits):
            return None
        notes.is_campaigning, notes.campaign_end, notes.n_groups_begun = True, end, 0
        return "ring"

    def _go_on(self) -> str | None:
        notes, searchers, nfev = self.notes, self.context.searchers, self.gate.nfev
        notes.campaign_end = min(notes.campaign_end, self._last_end())  # a budget can be lowered
        n_left, ring = max(notes.campaign_end - nfev, 0), searchers.get("ring")
        if ring is not None and not ring.is_finished:
            ring.n_left = min(ring.n_left, n_left)
            return "ring"
        if n_left and notes.n_groups_begun < len(groups_of(self.context)):
            return "ring"
        notes.is_campaigning, notes.campaign_end = False, nfev
        searchers.pop(GROUPING, None)  # around a new best point the groups may be others
        return None

    def _last_end(self) -> int:
        budget = self.gate.max_evals
        return max(budget - max(LEAST_POLISH * self.dim, int(POLISH_SHARE * budget)), 0)

    def _next_end(self, limits: Limits) -> int:
        """A vast budget has earlier campaigns too, since its run may be stopped at any time."""
        soonest = max(self.gate.nfev + SHORTEST * self.dim, FIRST_END * self.dim)
        if limits.max_evals or (limits.target is not None and limits.max_time is None):
            end = self._last_end()
            while end // GROWTH_IF_KNOWN >= soonest:
                end //= GROWTH_IF_KNOWN
            return end
        end = FIRST_END * self.dim
        while end < soonest:
            end = int(end * GROWTH_IF_UNKNOWN)
        return min(end, self._last_end())

    def _is_due(self, end: int, share: float, limits: Limits) -> bool:
        n_left, longest = end - self.gate.nfev, share * (end - self.notes.campaign_end)
        is_too_late = n_left < SHORTEST * self.dim  # only for the last campaign
        self._quiet = limits, self.gate.max_evals, math.inf if is_too_late else end - longest - 1
        return (
            not is_too_late
            and n_left <= longest
            and self.context.stop_rule.improved_at <= QUIET * self.gate.n_tried
            and self.notes.looseness < LOOSE  # random points would all lie on a plateau
        )

    def _lacks_groups(self) -> bool:
        """Constraints can tie together variables that the objective leaves apart."""
        grouping = self.context.searchers.get(GROUPING)
        is_known = grouping is not None and grouping.is_finished
        return not is_known and self.context.constraints is None and self.dim > 1

    def _share(self) -> float:
        if len(groups_of(self.context)) > 1:
            return SHARE
        way = min(max((self.dim - FEW) / (MANY - FEW), 0), 1)
        return SHARE_IF_FEW + way * (SHARE - SHARE_IF_FEW)
