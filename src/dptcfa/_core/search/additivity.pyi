from ..base.box import Box
from ..base.stream import Stream
from ..engine.searcher import Swarm
from .local import Local

class ScaleTest(Swarm): ...

class AdditivityTest(Swarm):
    is_additive: bool
    shows_interaction: bool
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, n_averaged: int
    ) -> None: ...

class ValleyTest(Local):
    n_lines_left: int

class Grouping(Local):
    noise: float
    labels: list[int]
