from ..base.box import Box
from ..base.component import Component
from ..base.stream import Stream

class Searcher(Component):
    box: Box
    track: int
    size: int
    is_finished: bool
    def __init__(self, box: Box, parent: Stream, track: int, size: int) -> None: ...
