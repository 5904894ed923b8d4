from typing import Any

from ..._types import Floats
from .loss import Loss
from .objective import Objective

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
