from typing import Any

from ..._types import Floats
from .objective import Objective

NAMES: tuple[str, ...]

class Loss:
    name: str
    scale: float
    n_misfits: int
    most_misfits: int
    mask: Any
    def __init__(
        self, name: str, scale: float, most_misfits: int, n_misfits: int = 0, mask: Any = None
    ) -> None: ...
    def leave_out(self, mask: Any) -> None: ...
    def confirm(self, count: int) -> int: ...

def frame_of(loss: Loss, misfits: Any, n_wanted: int) -> Floats: ...
def joined(frames: list[Floats]) -> Floats: ...

class Misfits(Objective):
    def at(self, x: Floats) -> tuple[float, Floats]: ...

class PythonMisfits(Misfits):
    def __init__(self, loss: Loss, is_framed: bool, fun: Any, args: tuple[Any, ...]) -> None: ...

class CompiledMisfits(Misfits):
    def __init__(
        self, loss: Loss, is_framed: bool, address: int, data: int, owners: object
    ) -> None: ...
