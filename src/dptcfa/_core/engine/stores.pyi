from typing import Any

from ..._types import Floats
from ..base.box import Box
from ..base.component import Component

MAX_POINTS: int

class Memory(Component):
    n_known: int
    n_points: int
    def __init__(self, dim: int, n_points: float) -> None: ...
    def contents(self) -> tuple[Any, Floats]: ...
    def learn(self, keys: Any, scores: Floats) -> None: ...

class NoiseEvidence(Component):
    steepest_value: float
    is_tied: bool
    def __init__(self, box: Box) -> None: ...
    def pop_steepest(self) -> Floats | None: ...
