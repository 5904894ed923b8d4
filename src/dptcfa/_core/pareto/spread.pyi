from ..base.box import Box
from ..base.stream import Stream
from ..engine.gate import Gate
from ..engine.searcher import Searcher
from .front import Front

class Spread(Searcher):
    batch_size: int
    is_sampling: bool
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        gate: Gate,
        front: Front,
        is_ring: bool,
    ) -> None: ...
