from collections.abc import Mapping, Sequence

from ..._types import Floats
from .component import Component

class Box(Component):
    dim: int
    n_integers: int
    n_unordered: int
    is_proper: bool
    def __init__(
        self,
        low: Floats,
        high: Floats,
        kinds: Sequence[int] | None = None,
        path: str | None = None,
        sampling: Sequence[Floats] | None = None,
        open_ends: Sequence[int] | None = None,
    ) -> None: ...
    def option_counts(self) -> dict[int, int]: ...
    def sampled_at(self, share: float) -> list[float]: ...
    def widths(self) -> list[float]: ...

class Space(Component):
    box: Box
    dim: int
    def __init__(
        self,
        box: Box,
        low: Floats,
        high: Floats,
        columns: Sequence[int] | None = None,
        options: Mapping[int, Floats] | None = None,
    ) -> None: ...
    def decode_rows(self, points: Floats) -> Floats: ...

class AsinhTransform(Component):
    outer: Box
    box: Box
    def __init__(self, outer: Box, depth: float, reach: float = ...) -> None: ...

def read_ranges(box: Box) -> tuple[int, bool, bool]: ...
