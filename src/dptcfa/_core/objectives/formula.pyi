from ..._types import Floats
from .objective import Objective

class Formula(Objective):
    def __init__(
        self, number: int, shift: Floats, is_noisy: bool, path: str | None = None
    ) -> None: ...
    def value_at(self, x: Floats, noise_seed: int) -> float: ...
