from ..._types import Floats
from ..base.component import Component

class Minima(Component):
    n_wanted: int
    n_heads: int
    n_lowest: int
    n_changes: int
    grown_at: int
    limit: float
    def __init__(self, dim: int, n_wanted: int, capacity: int) -> None: ...
    def confirmed(self) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
    def learn(
        self,
        points: Floats,
        values: Floats,
        accuracies: Floats,
        are_flat: Floats,
        groups: Floats,
        n_tried: int,
    ) -> None: ...
