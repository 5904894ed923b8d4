from ..._types import Floats
from ..base.box import Box
from ..base.component import Component

class NoiseEvidence(Component):
    steepest_value: float
    is_tied: bool
    def __init__(self, box: Box) -> None: ...
    def pop_steepest(self) -> Floats | None: ...
