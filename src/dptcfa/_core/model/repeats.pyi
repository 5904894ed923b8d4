from ..._types import Floats
from ..base.box import Box
from ..base.stream import Stream
from ..engine.gate import Gate
from ..engine.searcher import Searcher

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
