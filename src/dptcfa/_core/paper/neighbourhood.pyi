from collections.abc import Sequence

from ..base.component import Component

class Neighbourhood(Component):
    size: int
    n_partners: int
    def __init__(self, size: int) -> None: ...

class Stranger(Neighbourhood): ...

class Graph(Neighbourhood):
    def __init__(self, size: int, links: Sequence[Sequence[int]]) -> None: ...

class Roulette(Graph):
    def __init__(self, size: int, links: Sequence[Sequence[int]], n_partners: int) -> None: ...
