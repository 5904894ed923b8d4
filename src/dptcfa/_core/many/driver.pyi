from collections.abc import Callable
from typing import Any

import numpy as np

from ..._types import Floats
from ..base.box import Space
from ..objectives.objective import Objective
from ..objectives.residuals import Loss

SUMMARY: np.dtype[Any]

class Driver:
    nfev: int
    def __init__(
        self,
        space: Space,
        reachable: tuple[Floats, Floats],
        loss: Loss,
        are_counts: bool,
        model: Objective | Callable[[Floats, Floats], None],
        terms: tuple[Any, ...],
        weights: Floats,
        *,
        chances: dict[str, Any],
        guess: Floats | None,
        key: int,
        n_lanes: int,
        size: int,
        capacity: int,
    ) -> None: ...
    def learn(self, entries: Floats) -> int: ...
    def load(
        self,
        indices: Any,
        values: Floats,
        sigma: Floats | None,
        guesses: Floats | None,
        effort: dict[str, Any],
    ) -> tuple[Any, Floats]: ...
    def run(self, seconds: float) -> bool: ...
    def find_linear(self, point: Floats) -> list[int]: ...
