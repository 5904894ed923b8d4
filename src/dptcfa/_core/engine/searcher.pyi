from collections.abc import Iterable

from ..._types import Floats
from ..base.box import AsinhTransform, Box, Space
from ..base.component import Component
from ..base.stream import Stream

class Searcher(Component):
    box: Box
    view: AsinhTransform | None
    track: int
    size: int
    vector_size: int
    is_finished: bool
    is_owed: bool
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, *, proposes: bool = True
    ) -> None: ...
    def proposed(self) -> Floats: ...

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
        wants_gradients: bool = False,
    ) -> None: ...
