from ..._types import Floats
from .nested import NestedSearch

class MinimumSearch(NestedSearch):
    is_fit: bool
    may_evolve: bool
    candidate: tuple[Floats, float, float] | None
    def enter_in(self, group: float) -> None: ...
