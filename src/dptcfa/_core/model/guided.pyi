from ..._types import Floats
from ..base.box import Box
from ..base.component import Component
from ..base.stream import Stream
from ..engine.gate import Gate
from ..search.cma import Cma

class Quadratic(Component):
    most_terms: int
    def __init__(self, box: Box, has_cross_terms: bool) -> None: ...
    def penalized(self, point: Floats, radius: float) -> float: ...

class GuidedCma(Cma):
    n_fits_left: int
    most_terms: int
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        gate: Gate,
        is_diagonal: bool,
        has_cross_terms: bool,
        is_resizable: bool = False,
    ) -> None: ...
