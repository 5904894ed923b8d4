"""`n_minima` above 1: the default method, with a share of the run for parts that seek new minima.

They take their turns before all others, campaigns included, so the rest of the portfolio works as
it would in a shorter run.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._core.base.stream import Stream
from ..._core.engine.searcher import Swarm
from ..._problem.limits import Limits, Status
from ..schedule import START_TRACK
from .context import NO_SHARES, Context, Row, Search, Shares
from .parts.minima import BestMinimum, MinimaPart, NearMinima, SampledCma, SampledDescents
from .parts.part import Part
from .parts.table import ROWS, Table, tabulate, with_gradient_rows
from .schedule import PortfolioSchedule
from .termination import Termination

_PARTS = BestMinimum, SampledDescents, NearMinima, SampledCma
_ROWS = [Row(part, "minima", NO_SHARES, Shares(1, 1)) for part in _PARTS]
_QUIET_ROUNDS, _MOST_ROUNDS = 12, 200  # through an exhausted space


@functools.cache
def _table(is_fit: bool, has_gradients: bool) -> Table:
    return tabulate([*(with_gradient_rows(ROWS) if has_gradients else ROWS), *_ROWS], is_fit)


class UntilNoNewMinima(Termination):
    """The run ends as it usually would, but only after a long wait for a further minimum."""

    parts: Mapping[type[Part], MinimaPart]

    def next_step(self, limits: Limits) -> type[Part] | Status | None:
        context = self.context
        used = dict.fromkeys(_PARTS, 0)
        for search in context.searches.values():
            if search.row.part in used:
                used[search.row.part] += search.searcher.n_taken
        weights = {part: self.parts[part].weight() for part in _PARTS}
        turns = [part for part in _PARTS if weights[part]]
        turn = min(turns, key=lambda part: used[part] / weights[part], default=None)
        n_used = sum(used.values())
        is_behind = n_used < self._share() * context.gate.n_tried
        # An asynchronous run goes on with all its searches, so the others need their turns too.
        is_put_off = is_behind and turn is not None and not context.is_asynchronous
        step = None if is_put_off else super().next_step(limits)
        is_unfinished = step is Status.CONVERGED and (
            weights[BestMinimum] > 0 or not self._is_quiet(n_used)
        )
        for part in _PARTS:
            self.parts[part].is_behind = is_behind or is_unfinished
        if is_unfinished and weights[BestMinimum]:
            return BestMinimum
        return turn or step if is_unfinished or (is_behind and step is None) else step

    def _share(self) -> float:
        """The other parts can spare most of theirs once the best value has stood, and recurred."""
        context, tuning, progress = self.context, self.context.tuning, self.context.progress
        has_stood = context.gate.n_tried > tuning.minima_patience * progress.improved_at
        has_recurred = max(progress.n_agreeing, context.minima.n_lowest) > 1
        return tuning.minima_shares[(has_stood and has_recurred) or bool(context.leading_fit())]

    def _is_quiet(self, n_used: int) -> bool:
        context, tuning = self.context, self.context.tuning
        least, grown_at = tuning.least_wait * context.dim, context.minima.grown_at
        wait = max(least, tuning.wait_factor * grown_at)
        sampler = self.parts[SampledDescents]
        has_sampled = sampler.grown_at == grown_at and sampler.n_idle >= tuning.least_idle_rounds
        return bool(has_sampled and n_used >= least and context.gate.n_tried >= grown_at + wait)

    def evidence(self) -> str:
        minima = self.context.minima
        wait = f"in the last {self.context.gate.n_tried - minima.grown_at:,} trials"
        if minima.n_heads >= minima.n_wanted:
            return f"the search has {minima.n_wanted} distinct minima, and met no lower one {wait}"
        if minima.n_heads < 2:
            return f"the search has met no other minimum {wait}"
        return f"the search has found {minima.n_heads} distinct minima, and met no other {wait}"


class NichingSchedule(PortfolioSchedule):
    def __init__(self, context: Context) -> None:
        table = _table(context.fit is not None, context.gate.has_gradients)
        super().__init__(context, table, UntilNoNewMinima)
        self.portfolio.termination.parts = self.portfolio.parts

    def cap(self, limits: Limits) -> int | None:
        most, (fixed, each) = super().cap(limits), self.context.tuning.minima_cap
        return most and int(most * (fixed + each * self.context.minima.n_wanted))

    def ends(self) -> Swarm:
        (points, values, *_), usual = self.context.minima.confirmed(), super().ends()
        ends = Swarm(self.box, Stream(0), START_TRACK, usual.size + len(values), proposes=False)
        ends.adopt(usual, range(usual.n_known))
        ends.add(points, np.stack([np.zeros_like(values), values], axis=1))
        return ends

    def use_memory(self) -> None:
        minima, n_quiet = self.context.minima, 0
        part = self.portfolio.parts[SampledDescents]
        for _ in range(_MOST_ROUNDS if part.weight() and self.box.dim else 0):
            before = minima.n_heads, minima.limit
            for kind in (BestMinimum, SampledDescents, NearMinima):
                self._run_on_memory(self.portfolio.parts[kind])
            n_quiet = n_quiet + 1 if (minima.n_heads, minima.limit) == before else 0
            if n_quiet >= _QUIET_ROUNDS:
                return

    def _run_on_memory(self, part: Any) -> None:
        search = Search(part.row, part.build(1, 0), 0, 1, 0)
        part.start(search)
        while not search.searcher.is_finished:
            search.searcher.run_on_memory()
            part.serve(search)
        part.finish(search, True)
