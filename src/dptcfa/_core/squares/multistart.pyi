from ..._types import Floats
from .marquardt import Marquardt
from .structure import ResidualNoise

class Prospector(Marquardt):
    seeks_linearity: bool
    noise: ResidualNoise
    value_to_beat: float
    residuals: Floats
    roughness: float
    has_run_off: bool
    is_on_bound: bool
    def start_from_guess(self) -> None: ...
    def start_afresh(self, n_draws: int, by_decades: bool, share_drawn: float = 1) -> None: ...
    def start_with_hop(self, n_draws: int, by_decades: bool, n_adjacent: int) -> None: ...
