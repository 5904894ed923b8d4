from collections.abc import Sequence

from ..base.box import Box
from ..base.stream import Stream
from ..engine.gate import Gate
from ..engine.searcher import Swarm

class ScaleFree(Swarm):
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        links: Sequence[int],
        *,
        proposes: bool = True,
    ) -> None: ...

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
