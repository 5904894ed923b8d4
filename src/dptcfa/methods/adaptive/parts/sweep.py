"""New points in a space of integers, once the other parts mostly repeat themselves."""

from ...._core.engine.stores import Memory
from ...._core.search.coordinate import Stray, Sweep
from ..part import Context, Part

# The share of a slice's trials that were new, below which this part has turns. The sweep of a small
# space leads to certainty, but straying in a large one only keeps the run from starving.
FRESH_IF_SMALL, FRESH_IF_LARGE = 0.25, 0.05


def is_repeating(memory: Memory, n_new: int, n_tried: int) -> bool:
    return n_new < (FRESH_IF_SMALL if memory.n_points > 0 else FRESH_IF_LARGE) * n_tried


class IntegerSweep(Part):
    @staticmethod
    def weight(context: Context) -> float:
        return context.notes.is_repeating

    def build(self) -> Sweep | Stray:
        context, gate = self.context, self.context.gate
        common = context.box, context.stream, self.track, context.n_probes(16)
        if gate.memory is not None and gate.memory.n_points > 0:
            return Sweep(*common, gate.space, gate.memory.n_points)
        return Stray(*common, gate)

    def start(self, searcher: Sweep | Stray) -> bool:
        if isinstance(searcher, Stray):
            searcher.start_from_best()
        return False
