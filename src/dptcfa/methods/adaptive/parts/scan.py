"""The scan along each coordinate through the best point."""

from ...._core.search.coordinate import Scan
from ..part import MOST_GROWN_NUMBERS, Part


class CoordinateScan(Part):
    is_reused = True

    def build(self) -> Scan:
        context = self.context
        wanted = 256 if context.notes.is_additive else 32
        capacity = min(wanted, 4 * MOST_GROWN_NUMBERS // context.dim)
        size = context.n_probes(context.dim)
        return Scan(context.box, context.stream, self.track, size, context.gate, capacity)

    def start(self, searcher: Scan) -> bool:
        searcher.zooms = self.context.zooms("scan")
        searcher.noise = self.context.notes.relative_noise
        searcher.start_from_best()
        return False
