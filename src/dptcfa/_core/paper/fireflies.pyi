from collections.abc import Sequence

from ..base.box import Box
from ..base.component import Component
from ..base.stream import Stream
from ..engine.searcher import Swarm
from .attraction import Attraction

class Neighbourhood(Component):
    size: int
    n_partners: int
    def __init__(self, size: int) -> None: ...

class Stranger(Neighbourhood): ...

class Graph(Neighbourhood):
    def __init__(self, size: int, links: Sequence[Sequence[int]]) -> None: ...

class Roulette(Graph):
    def __init__(self, size: int, links: Sequence[Sequence[int]], n_partners: int) -> None: ...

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
