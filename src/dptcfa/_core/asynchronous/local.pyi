from ..search.descent import QuasiNewton
from .adapter import Adapter, BatchAdapter

class DescentAdapter(BatchAdapter):
    searcher: QuasiNewton
    pace: float

class ScanAdapter(Adapter): ...
