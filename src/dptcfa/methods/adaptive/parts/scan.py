"""The search along each coordinate through the best point."""

from ...._core.asynchronous.local import ScanAdapter
from ...._core.search.coordinate import Scan
from ..context import Search
from .diagnostics import Additivity
from .part import Part


class CoordinateScan(Part):
    name, adapter = "scan", ScanAdapter
    is_reused = needs_first_values = True

    def _is_promising(self) -> bool:
        """Whether the objective is additive, and the scan has not run out of gains."""
        scan = self.context.searcher(CoordinateScan)
        is_spent = scan is not None and (scan.is_finished or scan.n_idle > 20 + scan.n_passes // 2)
        is_free = self.context.constraints is None  # or they may tie the variables together
        return self.context.landscape.is_additive and is_free and not is_spent

    def opening(self, evals: int) -> int:
        return evals if self._is_promising() and not self.context.gate.has_gradients else 0

    def weight(self) -> float:
        """With gradients it waits for its turn, since a few descents cost less than one pass."""
        is_idle = self.context.gate.has_gradients and not self._is_promising()
        return self.tuning.idle_scan_weight if is_idle else 1

    def plan(self) -> int:
        """Return the samples to keep of each variable."""
        return 256 if self.context.landscape.is_additive else 32

    def build(self, number: int, size: int) -> Scan:
        context = self.context
        capacity = min(size, 256, 4 * self.tuning.most_numbers // context.dim)
        return Scan(*self.arguments(context.n_probes(context.dim)), context.gate, capacity)

    def start(self, search: Search) -> None:
        scan, landscape = search.searcher, self.context.landscape
        scan.zooms, scan.noise = landscape.zooms(search.number), landscape.relative_noise
        scan.start_from_best()

    def asynchronous_weight(self, active: list[Search]) -> float:
        if self.context.searcher(Additivity) is not None:
            return 0
        return self.tuning.opening_scan_factor if self.n_starts < 2 and self._is_promising() else 1

    def most_searches(self, n_workers: float) -> float:
        return 1

    def most_out(self, searcher: Scan) -> float:
        return self.context.dim + 1
