from .box import Box
from .gate import Gate
from .local import Local
from .stream import Stream
from .swarm import Swarm

class Scan(Local):
    n_passes: int
    n_idle: int
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, gate: Gate, capacity: int
    ) -> None: ...

class Rectangle(Swarm):
    is_additive: bool
