from ..engine.searcher import Swarm

class SurrogateSearch(Swarm):
    knows_end: bool
    @property
    def n_out(self) -> int: ...
