from ..._types import Floats
from ..base.component import Component
from ..engine.searcher import Searcher

def ticket_length(dim: int) -> int: ...

class Flow(Component):
    searcher: Searcher
    width: int
    is_finished: bool
    has_lost: bool
    needs_residuals: bool
    def __init__(self, searcher: Searcher) -> None: ...
    def draw(self, has_worker_to_spare: bool) -> Floats | None: ...
    def give(
        self,
        ticket: Floats,
        violation: float,
        value: float,
        residuals: Floats | None,
        is_lost: bool,
    ) -> bool: ...
    def adopt(self, point: Floats, violation: float, value: float) -> None: ...

class Batches(Flow):
    is_between_batches: bool
    def __init__(self, searcher: Searcher, is_single: bool = False) -> None: ...
