from collections.abc import Callable
from typing import Any

from ..._types import Floats
from ..base.component import Component

class Condition: ...

class Linear(Condition):
    def __init__(self, matrix: Floats) -> None: ...
    def to_array(self) -> Floats: ...
    def __call__(self, x: Floats) -> Floats: ...

class Identity(Condition):
    def __init__(self, dim: int) -> None: ...

class PythonCondition(Condition):
    def __init__(
        self, size: int, fun: Any, args: tuple[Any, ...], read: Callable[[Any], Floats]
    ) -> None: ...

class CompiledCondition(Condition):
    def __init__(
        self, size: int, address: int, data: int, owners: object, confirm: Callable[[int], None]
    ) -> None: ...

class Conditions(Component):
    def __init__(
        self,
        parts: tuple[Condition, ...],
        dim: int,
        sources: Any,
        offsets: Floats,
        signs: Floats,
        tolerances: Floats,
    ) -> None: ...
