from collections.abc import Sequence

from ..base.box import Box
from ..base.stream import Stream
from ..engine.swarm import Swarm

class Population(Swarm):
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        links: Sequence[int],
        is_ring: bool,
        is_by_dimension: bool,
        jump_probability: float,
    ) -> None: ...
