from collections.abc import Iterable

from .._types import Floats
from .box import Box
from .searcher import Searcher
from .space import Space
from .stream import Stream

class Swarm(Searcher):
    n_known: int
    def adopt(self, source: Swarm, members: Iterable[int]) -> None: ...
    def add(self, points: Floats, scores: Floats) -> None: ...
    def members(self) -> tuple[Floats, Floats]: ...
    def ranking(self) -> list[int]: ...
    def cumulative_fitness(self) -> list[float]: ...

class Starts(Swarm):
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        space: Space,
        points: Floats,
        originals: Floats,
    ) -> None: ...
