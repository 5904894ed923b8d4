from .._types import Floats
from .component import Component
from .gate import Gate
from .objective import Objective
from .searcher import Searcher

class Loop(Component):
    team: tuple[Searcher, ...]
    rounds_left: int
    is_pending: bool
    n_pending: int
    def __init__(self, gate: Gate) -> None: ...
    def begin(
        self,
        team: tuple[Searcher, ...],
        rounds: int,
        evals: int,
        together: bool,
        counts_rounds: bool,
        least_batch: int,
    ) -> None: ...
    def run(self, objective: Objective, seconds: float, one_round: bool) -> None: ...
    def interrupt(self, is_interrupted: bool = True) -> None: ...
    def prepare(self) -> None: ...
    def points(self) -> Floats: ...
    def accept(
        self, values: Floats, residuals: Floats | None = None, tolerances: Floats = ...
    ) -> None: ...
