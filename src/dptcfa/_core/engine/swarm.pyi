from collections.abc import Iterable

from ..._types import Floats
from ..base.box import Box
from ..base.space import Space
from ..base.stream import Stream
from .searcher import Searcher

class Swarm(Searcher):
    n_known: int
    def adopt(self, source: Swarm, members: Iterable[int]) -> None: ...
    def add(self, points: Floats, scores: Floats) -> None: ...
    def members(self) -> tuple[Floats, Floats]: ...
    def ranking(self) -> list[int]: ...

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
