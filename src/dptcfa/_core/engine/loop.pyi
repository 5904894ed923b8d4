from collections.abc import Callable
from typing import Any, TypeAlias

from ..._types import Floats
from ..base.component import Component
from ..objectives.conditions import Conditions
from ..objectives.objective import Objective
from ..objectives.records import Records, Task
from .collector import Collector
from .gate import Gate
from .searcher import Searcher

_Screen: TypeAlias = Callable[[Floats], tuple[Floats, Floats, Any]]

class Loop(Component):
    team: tuple[Searcher, ...]
    rounds_left: int
    collector: Collector | None
    is_timed: bool
    is_pending: bool
    n_pending: int
    def __init__(self, gate: Gate, screen: _Screen | None = None) -> None: ...
    def begin(
        self,
        team: tuple[Searcher, ...],
        rounds: int,
        evals: int,
        together: bool,
        counts_rounds: bool,
        least_batch: int,
    ) -> None: ...
    def run(
        self,
        objective: Objective,
        seconds: float,
        one_round: bool,
        conditions: Conditions | None = None,
    ) -> bool: ...
    def run_on(self, objective: Objective, one_round: bool) -> bool: ...
    def interrupt(self, is_interrupted: bool = True) -> None: ...
    def prepare(self) -> None: ...
    def unevaluated(self) -> Floats: ...
    def pending(self) -> Task: ...
    def screened_values(self) -> Floats | None: ...
    def accept(self, records: Records, tolerances: Floats = ...) -> None: ...
