from ..._types import Floats
from .marquardt import Marquardt
from .structure import ResidualNoise

class MultistartMarquardt(Marquardt):
    seeks_linearity: bool
    noise: ResidualNoise
    value_to_beat: float
    last_residuals: Floats
    roughness: float

    has_run_off: bool
    is_on_bound: bool
    def start_from_guess(self, point: Floats) -> None: ...
    def start_afresh(self, n_draws: int, by_magnitude: bool, share_drawn: float = 1) -> None: ...
    def start_with_hop(self, n_draws: int, by_magnitude: bool, n_adjacent: int) -> None: ...
