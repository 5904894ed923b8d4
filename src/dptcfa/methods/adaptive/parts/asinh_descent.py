"""A second descent, for loose or generous bounds. It starts and steps by orders of magnitude.

It favours small numbers, so it gets turns only where the bounds or the values give cause. Its
points are only starts: no other searcher is drawn to the origin. Most of its starts are poor ones,
so its ends do not count towards termination.

Such bounds mostly belong to models that are sums of terms. At a wrong minimum, one term tends to do
the work of two, while another has no effect. Drawn anew from the whole box, that one seldom gets
any. So most starts give it the values of another term.
"""

import numpy as np

from ...._core.base.box import AsinhTransform
from ...._core.search.local import Local
from ...._types import Floats
from ...merge import spin
from ..context import HOP, NEAR, RANDOM, Search
from ..landscape import LOOSE
from .descent import build_descent, descent_adapter, serve_descent, start_descent
from .part import Part

# Further kinds of start, from a good minimum: with all variables scaled, mostly down; with a term
# copied and both moved a little; with the copy alone moved far.
_SCALED, _SPLIT, _COPIED = range(NEAR + 1, NEAR + 4)


class AsinhDescent(Part):
    name, adapter, serve = "asinh_descent", staticmethod(descent_adapter), serve_descent
    is_batched = needs_first_values = True

    def weight(self) -> float:
        """In a fit, Levenberg-Marquardt draws by orders of magnitude itself."""
        landscape, progress, tuning = self.context.landscape, self.context.progress, self.tuning
        weight = tuning.asinh_weights[landscape.looseness]
        if self.context.uses_residuals():
            return min(weight, 1)
        do_plain_starts_serve = 2 * progress.n_tying >= progress.n_starts >= tuning.least_starts
        if do_plain_starts_serve or not self._seeks_terms():
            return weight
        if landscape.is_generous:
            return max(weight, tuning.generous_weight)
        has_fallen = landscape.keeps_sign() and landscape.has_fallen()
        return max(weight, tuning.weight_if_fallen * has_fallen)

    def plan(self) -> int:
        """Return twice the number of constraints, and 1 more for a view of generous bounds."""
        context, landscape = self.context, self.context.landscape
        chance = self.tuning.generous_chances[landscape.looseness]
        is_generous = landscape.is_generous and self._seeks_terms()
        is_generous = is_generous and context.stream.uniform() < chance
        return 2 * context.count_constraints() + is_generous

    def _view(self, number: int, size: int) -> tuple[float, ...]:
        views = self.tuning.asinh_views
        return (self.tuning.generous_depth,) if size % 2 else views[(number - 1) % len(views)]

    def build(self, number: int, size: int) -> Local:
        view = AsinhTransform(self.context.box, *self._view(number, size))
        return build_descent(self, size // 2, view)

    def _seeks_terms(self) -> bool:
        """A descent cannot move integers, SQP takes its first draw, and a fit has its own hops."""
        context, landscape = self.context, self.context.landscape
        is_wide = landscape.keeps_sign() or landscape.has_open_end() or landscape.looseness == LOOSE
        return is_wide and not (context.box.n_integers or context.constraints or context.fit)

    def start(self, search: Search) -> None:
        context, tuning = self.context, self.tuning
        is_random = search.number <= 2 or self._view(search.number, search.size)[0] < tuning.deep
        if not self._seeks_terms():
            search.start = RANDOM if is_random else spin(tuning.plain_start_chances, context.stream)
            start_descent(context, search)
            return
        kind = RANDOM if is_random else spin(tuning.asinh_start_chances, context.stream)
        n_draws = min(tuning.asinh_draws[kind] * context.dim, tuning.most_asinh_draws)
        n_draws = context.batched(max(n_draws, 1))
        if context.is_asynchronous:  # each further batch would wait for the last one's slowest
            n_draws = min(n_draws, search.searcher.size)
        if kind in (RANDOM, HOP, NEAR):
            search.start = kind
            start_descent(context, search, n_draws)
            return
        search.start, centre, spreads = HOP, self._draw_minimum(), np.zeros(context.dim)
        if kind == _SCALED or context.dim == 1:
            centre /= 1 << self._below(tuning.most_halvings + 1)
            spreads[:] = tuning.scale_spread
        else:
            source, target = self._draw_terms()
            self._copy_term(centre, source, target)
            spreads[source] = tuning.split_spread if kind == _SPLIT else 0
            spreads[target] = tuning.split_spread if kind == _SPLIT else tuning.copy_spread
        search.searcher.start_around(centre, spreads, n_draws)

    def _draw_minimum(self) -> Floats:
        """The best one may be far from the true one, so the next two get some starts."""
        gate, ends = self.context.gate, self.context.archive.ends
        point, (violation, value) = gate.point, gate.score
        if rank := spin(self.tuning.end_chances, self.context.stream):
            points, scores = ends.members()
            for i in ends.ranking():
                is_other = scores[i, 1] > value + self.tuning.other_end * abs(value)
                if rank and is_other and scores[i, 0] == violation:
                    point, value, rank = points[i], float(scores[i, 1]), rank - 1
        return point

    def _draw_terms(self) -> tuple[slice, slice]:
        """Guess where two like terms are: runs of adjacent variables, some whole terms apart."""
        dim, sizes = self.context.dim, self.tuning.term_sizes
        size = min(sizes[self._below(len(sizes))], dim // 2)
        distance = size * (1 + self._below(dim // size - 1))
        first = self._below(dim - size - distance + 1)
        one, other = (slice(start, start + size) for start in (first, first + distance))
        return (one, other) if self._below(2) else (other, one)

    def _copy_term(self, point: Floats, source: slice, target: slice) -> None:
        """A variable that keeps its sign takes only the magnitude."""
        low, high = (np.array(self.context.box.sampled_at(share)[target]) for share in (0, 1))
        term = point[source]
        point[target] = np.where(low >= 0, abs(term), np.where(high <= 0, -abs(term), term))

    def _below(self, count: int) -> int:
        return int(count * self.context.stream.uniform())
