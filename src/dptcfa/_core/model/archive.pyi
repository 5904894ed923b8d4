from ..base.box import Box
from ..base.component import Component

class Archive(Component):
    n_known: int
    def __init__(self, box: Box, capacity: int) -> None: ...
