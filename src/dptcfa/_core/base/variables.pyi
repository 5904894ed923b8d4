from typing import Any

from ..._types import Floats
from .box import Space

LARGEST_INTEGER: float
SCALE_LIMITS: tuple[float, float]

class Variables:
    def __init__(self, low: Floats, high: Floats, integrality: Any, log_scale: Any) -> None: ...
    def list_values(self, j: int, values: Floats, is_ordered: bool) -> None: ...
    def check(self) -> tuple[int, str]: ...
    def close_ends(
        self, starts: Floats | None, scales: Floats | None, is_fit: bool
    ) -> tuple[int, str]: ...
    def to_space(
        self,
    ) -> tuple[Space, tuple[Floats, Floats], Floats | None, list[int], list[int]]: ...

def first_outside(rows: Floats, low: Floats, high: Floats) -> int: ...
