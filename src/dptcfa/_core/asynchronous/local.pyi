from ..search.descent import Descent
from .adapter import Adapter, BatchAdapter

class DescentAdapter(BatchAdapter):
    searcher: Descent
    pace: float

class ScanAdapter(Adapter): ...
