from ..base.box import Box
from ..base.space import Space
from ..base.stream import Stream
from ..engine.searcher import Searcher
from .local import Local

class Sweep(Searcher):
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, space: Space, n_points: int
    ) -> None: ...

class Stray(Local): ...
