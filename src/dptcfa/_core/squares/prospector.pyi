from .marquardt import Marquardt

class Prospector(Marquardt):
    seeks_linearity: bool
    roughness: float
    is_on_bound: bool
    def start_afresh(self, n_draws: int, by_decades: bool, share_drawn: float = 1) -> None: ...
    def start_with_hop(self, n_draws: int, by_decades: bool, n_adjacent: int) -> None: ...
