from ..base.box import Box
from ..base.stream import Stream
from ..engine.gate import Gate
from .local import Local

class Scan(Local):
    n_passes: int
    n_idle: int
    noise: float
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, gate: Gate, capacity: int
    ) -> None: ...
