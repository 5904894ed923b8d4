from ..model.surrogate import SurrogateSearch
from .adapter import Adapter

class SurrogateAdapter(Adapter):
    def __init__(self, searcher: SurrogateSearch) -> None: ...
