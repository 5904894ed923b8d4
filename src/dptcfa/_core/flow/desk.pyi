from ..._types import Floats
from ..base.component import Component
from ..engine.gate import Gate
from ..engine.memory import Memory
from ..engine.searcher import Searcher

class Desk(Component):
    memory: Memory | None
    def __init__(self, gate: Gate) -> None: ...
    def decode(self, point: Floats) -> Floats: ...
    def recall(self, x: Floats) -> tuple[float, float] | None: ...
    def admit(
        self,
        x: Floats,
        point: Floats,
        track: int,
        value: float,
        residuals: Floats | None,
        tolerances: Floats,
        is_withheld: bool,
        searcher: Searcher | None,
    ) -> tuple[float, float]: ...
    def count_skip(self) -> None: ...
    def count_iteration(self) -> None: ...
