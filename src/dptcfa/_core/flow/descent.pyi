from .flow import Batches

class DescentFlow(Batches):
    pace: float
