from typing import Any

from ..._types import Floats

class Objective:
    needs_gil: bool
    def evaluate_rows(self, points: Floats, first_seed: int = 0) -> Floats: ...
    def try_rows(
        self, points: Floats, first_seed: int, halt: bytes | bytearray
    ) -> tuple[Floats, BaseException | None]: ...

class PythonObjective(Objective):
    def __init__(self, fun: Any, args: tuple[Any, ...]) -> None: ...
