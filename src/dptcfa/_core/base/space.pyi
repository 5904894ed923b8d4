from collections.abc import Sequence

from ..._types import Floats
from .box import Box
from .component import Component

class Space(Component):
    box: Box
    dim: int
    def __init__(
        self, box: Box, low: Floats, high: Floats, columns: Sequence[int] | None = None
    ) -> None: ...
    def decode_rows(self, points: Floats) -> Floats: ...
