from collections.abc import Sequence
from typing import Protocol

from ..._types import Floats

class _Constraints(Protocol):
    def residuals(self, points: Floats) -> Floats: ...

class Proposals:
    first_id: int
    points: Floats
    residuals: Floats | None
    n_with_misfits: int
    def __init__(
        self,
        first_id: int,
        points: Floats,
        residuals: Floats | None = None,
        n_with_misfits: int = 0,
    ) -> None: ...
    def answer(
        self,
        row: int,
        values: Floats,
        constraints: _Constraints | None,
        misfits: Sequence[Floats] = (),
    ) -> Records: ...

class Records:
    first_id: int
    points: Floats
    values: Floats
    residuals: Floats | None
    misfits: Sequence[Floats]
    def __init__(
        self,
        first_id: int,
        points: Floats,
        values: Floats,
        residuals: Floats | None,
        misfits: Sequence[Floats] = (),
    ) -> None: ...
