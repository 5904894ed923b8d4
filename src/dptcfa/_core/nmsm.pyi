from .box import Box
from .stream import Stream
from .swarm import Swarm

class Nmsm(Swarm):
    def __init__(self, box: Box, parent: Stream, track: int, size: int, delta0: float) -> None: ...
