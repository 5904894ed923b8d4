from typing import Any

from .objective import Objective

class GradientObjective(Objective): ...

class PythonGradient(GradientObjective):
    def __init__(
        self,
        values: Objective | None,
        fun: Any,
        args: tuple[Any, ...],
        names: dict[Any, bool] | None,
    ) -> None: ...

class CompiledGradient(GradientObjective):
    def __init__(
        self, values: Objective | None, address: int, data: int, owners: object
    ) -> None: ...
