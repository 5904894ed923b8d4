from ..search.descent import Descent
from .adapter import Batches, Flow

class DescentFlow(Batches):
    searcher: Descent
    pace: float

class ScanFlow(Flow): ...
