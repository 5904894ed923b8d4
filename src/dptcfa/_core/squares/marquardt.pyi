from ..._types import Floats
from ..base.box import Box
from ..base.stream import Stream
from ..engine.gate import Gate
from ..objectives.residuals import Loss
from ..search.local import Local

class Marquardt(Local):
    has_jacobian: bool
    awaits_jacobian: bool
    is_relative: bool
    value: float
    violation: float
    floor: float
    point: Floats
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        gate: Gate,
        loss: Loss,
        tolerances: Floats = ...,
    ) -> None: ...
    def constraint_probes(self) -> Floats: ...
    def take_jacobian(self, rows: Floats, constraint_values: Floats = ...) -> None: ...
