from ..search.cma import Cma
from .flow import Flow

class CmaFlow(Flow):
    def __init__(self, cma: Cma, least_size: int) -> None: ...
