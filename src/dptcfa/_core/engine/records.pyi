from typing import Protocol

from ..._types import Floats

class _Constraints(Protocol):
    def residuals(self, points: Floats) -> Floats: ...

class Proposals:
    first_id: int
    points: Floats
    residuals: Floats | None
    def __init__(self, first_id: int, points: Floats, residuals: Floats | None = None) -> None: ...
    def answer(self, row: int, values: Floats, constraints: _Constraints | None) -> Records: ...

class Records:
    first_id: int
    points: Floats
    values: Floats
    residuals: Floats | None
    def __init__(
        self, first_id: int, points: Floats, values: Floats, residuals: Floats | None
    ) -> None: ...
