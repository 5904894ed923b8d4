from ..._types import Floats
from ..base.box import Box
from ..base.decades import Decades
from ..base.stream import Stream
from ..engine.gate import Gate
from ..search.cma import Cma
from .quadratic import Quadratic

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
        view: Decades | None = None,
    ) -> None: ...
    def start_at(self, point: Floats | None, sigma: float, n_drawn: int) -> None: ...
    def recent_mean(self) -> float: ...
    def estimates(self) -> list[Floats]: ...
