from collections.abc import Iterator, Sequence

from ..._types import Floats
from ..base.box import Box

MOST_PROBES: int

class Differences:
    n_parameters: int
    signal: float
    lacks_probes: bool
    is_constant: bool
    def __init__(
        self,
        box: Box,
        x: Floats,
        indices: Sequence[int],
        lows: Floats,
        highs: Floats,
        residuals: Floats,
        is_inexact: bool = False,
    ) -> None: ...
    def propose(self, most: int) -> Floats: ...
    def take(self, rows: Sequence[Floats]) -> None: ...
    def assume(self, columns: Iterator[tuple[Floats, float]]) -> None: ...
    def steps(self) -> list[float]: ...
    def slopes(self) -> list[float]: ...
    def lengths(self) -> list[float]: ...
    def jacobian(self) -> list[Floats]: ...
    def adopt(self, rows: Floats) -> list[int]: ...
