from ..._types import Floats
from ..base.box import Box
from ..base.component import Component
from ..base.decades import Decades
from ..base.stream import Stream

class Searcher(Component):
    box: Box
    view: Decades | None
    track: int
    size: int
    is_finished: bool
    is_owed: bool
    def __init__(
        self, box: Box, parent: Stream, track: int, size: int, *, proposes: bool = True
    ) -> None: ...
    def proposed(self) -> Floats: ...
