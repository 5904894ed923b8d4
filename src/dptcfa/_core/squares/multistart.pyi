from ..._types import Floats
from .evidence import Evidence
from .marquardt import Marquardt
from .structure import ResidualNoise

class MultistartMarquardt(Marquardt):
    seeks_linearity: bool
    noise: ResidualNoise
    value_to_beat: float
    last_residuals: Floats
    evidence: Evidence
    enough: int
    has_final_jacobian: bool
    has_run_off: bool
    is_on_bound: bool
    def draw_around(self, centre: Floats, reach: float) -> None: ...
    def column_lengths(self) -> list[float]: ...
    def final_column(self, variable: int) -> tuple[Floats, float]: ...
    def start_with_scan(
        self, variable: int, spacing: float, is_reciprocal: bool, n_draws: int, rise: float
    ) -> None: ...
    def start_from_guess(self, point: Floats) -> None: ...
    def start_afresh(self, n_draws: int, by_magnitude: bool, share_drawn: float = 1) -> None: ...
    def start_with_hop(self, n_draws: int, by_magnitude: bool, n_adjacent: int) -> None: ...
