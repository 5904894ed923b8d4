from .box import Box
from .component import Component

class Decades(Component):
    outer: Box
    box: Box
    def __init__(self, outer: Box, depth: float) -> None: ...

def read_ranges(box: Box) -> tuple[bool, float]: ...
