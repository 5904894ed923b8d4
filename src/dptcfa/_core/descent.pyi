from .box import Box
from .gate import Gate
from .local import Local
from .stream import Stream

class Descent(Local):
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, gate: Gate, n_rungs: int
    ) -> None: ...
