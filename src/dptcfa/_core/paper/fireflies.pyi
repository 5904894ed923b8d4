from ..base.box import Box
from ..base.stream import Stream
from ..engine.swarm import Swarm
from .attraction import Attraction
from .neighbourhood import Neighbourhood

class Fireflies(Swarm):
    alpha: float
    iteration: int
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        neighbourhood: Neighbourhood,
        attraction: Attraction,
        alpha: float,
        *,
        is_deferred: bool = False,
        blends: bool = False,
        stops_at_first: bool = False,
        mutates_best: bool = False,
        jump_probability: float = 0,
    ) -> None: ...
    def set_decay(self, kind: str, rate: float) -> None: ...
