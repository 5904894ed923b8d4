from ..base.box import Box, Space
from ..base.stream import Stream
from ..engine.gate import Gate
from ..engine.searcher import Searcher
from .local import Local

class Scan(Local):
    n_passes: int
    n_idle: int
    noise: float
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, gate: Gate, capacity: int
    ) -> None: ...

class CoordinateProbe(Local):
    noise: float
    rise: float
    n_flat: int
    flat: int
    has_tiny_part: bool
    is_at_edge: bool
    running: int

class Sweep(Searcher):
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, space: Space, n_points: int
    ) -> None: ...

class Neighbours(Local): ...
