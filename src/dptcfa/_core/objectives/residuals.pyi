from typing import Any

from ..._types import Floats
from .objective import Objective

NAMES: tuple[str, ...]
MAX_OBJECTIVES: int

class Loss:
    name: str
    scale: float
    n_residuals: int
    most_residuals: int
    mask: Any
    has_objectives: bool
    def __init__(
        self, name: str, scale: float, most_residuals: int, n_residuals: int = 0, mask: Any = None
    ) -> None: ...
    def leave_out(self, mask: Any) -> None: ...
    def expect(self, width: int) -> None: ...
    def confirm(self, count: int) -> int: ...

def read_residuals(loss: Loss, returned: Any, out: Floats) -> float: ...

class ResidualObjective(Objective): ...

class PythonResiduals(ResidualObjective):
    def __init__(self, loss: Loss, fun: Any, args: tuple[Any, ...]) -> None: ...

class CompiledResiduals(ResidualObjective):
    def __init__(self, loss: Loss, address: int, data: int, owners: object) -> None: ...
