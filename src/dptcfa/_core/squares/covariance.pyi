from ..._types import Floats
from ..base.box import Box
from ..objectives.residuals import Loss
from .differences import Differences
from .factorization import Interrupt

class Covariance:
    reach: float
    variance: float
    known_variance: float
    unit: float
    dof: int
    is_minimum: bool
    reasons: list[str]
    lost: list[int]
    def __init__(
        self,
        box: Box,
        differences: Differences,
        loss: Loss,
        fun: float,
        uses_sandwich: bool,
        interrupt: Interrupt,
    ) -> None: ...
    def compute(self, value_noise: float, normals: Floats = ..., n_equalities: int = 0) -> None: ...
    def scaled(self, variance: float) -> Floats: ...
    def error_bars(self) -> tuple[Floats, Floats]: ...
