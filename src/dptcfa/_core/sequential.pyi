from .._types import Floats
from .box import Box
from .gate import Gate
from .local import Local
from .stream import Stream

class Sequential(Local):
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, gate: Gate, tolerances: Floats
    ) -> None: ...
