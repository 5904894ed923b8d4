from ..._types import Floats
from ..engine.searcher import Swarm

class SurrogateSearch(Swarm):
    knows_end: bool
    @property
    def n_out(self) -> int: ...
    def note_told(self, point: Floats) -> None: ...
