from ..base.box import AsinhTransform, Box
from ..base.stream import Stream
from ..engine.gate import Gate
from ..search.cma import Cma
from ..search.local import Local
from .confirmation import MinimumSearch
from .found import Minima

class Niching(MinimumSearch):
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        gate: Gate,
        descent: Local | None,
        cma: Cma,
        is_served: bool,
        minima: Minima,
        capacity: int,
        views: tuple[AsinhTransform, ...],
    ) -> None: ...
    def start_round(
        self,
        n_points: int,
        selected: float,
        untested: float,
        view_number: int,
        cma_size: int = 0,
        is_near: bool = False,
    ) -> None: ...
    def start_at_record(self) -> None: ...
