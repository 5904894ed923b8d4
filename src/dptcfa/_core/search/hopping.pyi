from ..base.box import Box
from ..base.stream import Stream
from ..engine.gate import Gate
from .local import Local

class MinimaChain(Local):
    n_idle: int
    def __init__(self, box: Box, parent: Stream, track: int, size: int, gate: Gate) -> None: ...
