from collections.abc import Sequence
from typing import Any

from ..._types import Floats
from ..base.box import Space
from ..base.component import Component
from .searcher import Swarm
from .stores import Memory, NoiseEvidence

class Gate(Component):
    space: Space
    key: int
    nfev: int
    nit: int
    njev: int
    max_evals: int
    n_out: int
    target: float
    best_value: float
    best_maxcv: float
    best_track: int
    has_gradients: bool
    is_joint: bool
    refutation: Any
    has_budget: bool
    is_unlimited: bool
    allows_rounding: bool
    is_on_equality: bool
    lacks_descent: bool
    score: tuple[float, float]
    is_at_target: bool
    is_exhausted: bool
    is_loose: bool
    is_noisy: bool
    evidence: NoiseEvidence  # only if it is noisy
    has_seen_noise: bool
    point: Floats
    answer_point: Floats | None
    memory: Memory | None
    fitting: Any
    ranks_undefined: bool
    n_skipped: int
    n_withheld: int
    n_tried: int
    def __init__(self, space: Space, key: int, keeps_history: bool) -> None: ...
    def summary(self) -> tuple[Floats, float, float, float, bool, int, int, int]: ...
    def forget_values(self) -> None: ...
    def expect_noise(self) -> None: ...
    def trust_values(self) -> None: ...
    def save_answer(self) -> tuple[Floats | None, tuple[float, float, float, float]]: ...
    def restore_answer(
        self, x: Floats | None, point: Floats | None, numbers: Sequence[float]
    ) -> None: ...
    def count_small(self, share: float) -> int: ...
    def farthest_out(self) -> tuple[float, int]: ...
    def track_score(self, track: int) -> tuple[float, float]: ...
    def add_best_to(self, swarm: Swarm) -> None: ...
    def start_history(self) -> None: ...
    def history_table(self) -> Floats | None: ...
