from ..._types import Floats
from ..base.box import Box
from ..base.component import Component

class Quadratic(Component):
    most_terms: int
    n_terms: int
    def __init__(self, box: Box, has_cross_terms: bool) -> None: ...
    def penalized(self, point: Floats, radius: float) -> float: ...
