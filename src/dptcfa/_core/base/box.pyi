from collections.abc import Sequence

from ..._types import Floats
from .component import Component

class Box(Component):
    dim: int
    n_integers: int
    is_proper: bool
    def __init__(
        self,
        low: Floats,
        high: Floats,
        kinds: Sequence[int] | None = None,
        path: str | None = None,
        home: tuple[Floats, Floats] | None = None,
        open_ends: Sequence[int] | None = None,
    ) -> None: ...
    def widths(self) -> list[float]: ...
