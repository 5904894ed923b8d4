from ..base.box import Box
from ..base.stream import Stream
from ..engine.searcher import Swarm

class Nmsm(Swarm):
    def __init__(self, box: Box, parent: Stream, track: int, size: int, delta0: float) -> None: ...
