from .box import Box
from .gate import Gate
from .local import Local
from .stream import Stream

class Covariance(Local):
    sigma: float
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, gate: Gate, is_diagonal: bool
    ) -> None: ...
