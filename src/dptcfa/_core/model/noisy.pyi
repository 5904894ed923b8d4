from ..._types import Floats
from ..base.box import AsinhTransform, Box
from ..base.stream import Stream
from ..engine.gate import Gate
from ..engine.searcher import Searcher
from ..search.cma import Cma
from .guided import Quadratic

class NoisyCma(Cma):
    model: Quadratic | None
    age: int
    time_at_floor: int
    batch: int
    breadth: float
    flat: int
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        gate: Gate,
        is_diagonal: bool,
        least_batch: int,
        model: Quadratic | None,
        capacity: int,
        *,
        view: AsinhTransform | None = None,
    ) -> None: ...
    def start_at(self, point: Floats | None, sigma: float, n_drawn: int) -> None: ...
    def recent_mean(self) -> float: ...
    def estimates(self) -> list[Floats]: ...

class Repeats(Searcher):
    n_done: int
    mean: float
    error: float
    deviation: float
    lowest: float
    latest: float
    violation: float
    is_usable: bool
    is_answer: bool
    maxcv: float
    point: Floats
    def __init__(self, box: Box, parent: Stream, track: int, size: int, gate: Gate) -> None: ...
    def start_at(self, point: Floats, count: int) -> None: ...
    def go_on(self, count: int) -> None: ...
