"""A second descent, for loose bounds. It starts and steps by orders of magnitude.

It favours small numbers, so it gets turns only where the bounds or the values give cause. Its
points are only starts: no other searcher is drawn to the origin. Most of its starts are poor ones,
so its ends do not count towards termination.
"""

from ...._core.base.box import AsinhTransform
from ...._core.search.local import Local
from ...merge import spin
from ..context import HOP, NEAR, RANDOM, Search
from .descent import build_descent, descent_adapter, serve_descent, start_descent
from .part import Part


class AsinhDescent(Part):
    name, adapter, serve = "asinh_descent", staticmethod(descent_adapter), serve_descent
    is_batched = needs_first_values = True

    def weight(self) -> float:
        """In a fit, Levenberg-Marquardt draws by orders of magnitude itself."""
        weight = self.tuning.asinh_weights[self.context.landscape.looseness]
        return min(weight, 1) if self.context.uses_residuals() else weight

    def plan(self) -> int:
        return self.context.count_constraints()

    def build(self, number: int, size: int) -> Local:
        depths = self.tuning.asinh_depths
        view = AsinhTransform(self.context.box, depths[(number - 1) % len(depths)])
        return build_descent(self, size, view)

    def start(self, search: Search) -> None:
        chances, stream = self.tuning.asinh_start_chances, self.context.stream
        search.start = RANDOM if search.number <= 2 else (RANDOM, HOP, NEAR)[spin(chances, stream)]
        start_descent(self.context, search)
