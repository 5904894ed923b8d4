from collections.abc import Sequence

from ..._types import Floats
from ..base.stream import Stream
from ..engine.collector import Collector
from ..engine.gate import Gate
from .front import Front

POPULATION_TRACKS: tuple[int, int]

class Scalarization(Collector):
    front: Front
    gate: Gate | None
    def __init__(self, width: int, front: Front) -> None: ...
    def aim(
        self, weights: Sequence[float], anchor: Floats, scales: Floats, stiffness: float
    ) -> None: ...
    def extents(self) -> Floats: ...
    def show_best_member(self) -> None: ...
    def draw_gap(self, stream: Stream) -> tuple[Floats, Floats]: ...
    def take_gains(self) -> tuple[float, float, float]: ...
