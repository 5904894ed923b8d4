from ..base.component import Component

class Collector(Component):
    width: int
