"""New points in a space of integers, once the other parts mostly repeat themselves."""

import math
from typing import Any

from ...._core.asynchronous.adapter import Adapter
from ...._core.search.coordinate import Neighbours, Sweep
from ..context import Search
from .part import Part


class IntegerSweep(Part):
    name, adapter = "sweep", Adapter

    def weight(self) -> float:
        return self.context.landscape.is_repeating

    def build(self, number: int, size: int) -> Sweep | Neighbours:
        gate, common = self.context.gate, self.arguments(self.context.n_probes(16))
        if gate.memory is not None and gate.memory.n_points > 0:
            return Sweep(*common, gate.space, gate.memory.n_points)
        return Neighbours(*common, gate)

    def start(self, search: Search) -> None:
        if isinstance(search.searcher, Neighbours):
            search.searcher.start_from_best()

    def most_out(self, searcher: Any) -> float:
        return math.inf
