from collections.abc import Sequence

from ..base.box import Box
from ..base.stream import Stream
from ..engine.gate import Gate
from ..engine.swarm import Swarm
from .scale_free import ScaleFree

class Ring(Swarm):
    best_ones: ScaleFree
    n_left: int
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        links: Sequence[int],
        gate: Gate,
        least_batch: int,
    ) -> None: ...
    def start(self, variables: Sequence[int], horizon: int) -> None: ...
