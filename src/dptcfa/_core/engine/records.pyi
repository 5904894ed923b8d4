from collections.abc import Sequence
from typing import Protocol

from ..._types import Floats

class _Constraints(Protocol):
    def evaluate(self, points: Floats) -> Floats: ...

class Proposals:
    first_id: int
    points: Floats
    constraint_values: Floats | None
    n_with_residuals: int
    def __init__(
        self,
        first_id: int,
        points: Floats,
        constraint_values: Floats | None = None,
        n_with_residuals: int = 0,
    ) -> None: ...
    def answer(
        self,
        row: int,
        values: Floats,
        constraints: _Constraints | None,
        residuals: Sequence[Floats] = (),
    ) -> Records: ...

class Records:
    first_id: int
    points: Floats
    values: Floats
    constraint_values: Floats | None
    residuals: Sequence[Floats]
    def __init__(
        self,
        first_id: int,
        points: Floats,
        values: Floats,
        constraint_values: Floats | None,
        residuals: Sequence[Floats] = (),
    ) -> None: ...
