from ..pareto.spread import Spread
from .adapter import Adapter

class SpreadAdapter(Adapter):
    def __init__(self, spread: Spread) -> None: ...
