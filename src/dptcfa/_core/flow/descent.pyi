from ..search.descent import Descent
from .flow import Batches

class DescentFlow(Batches):
    searcher: Descent
    pace: float
