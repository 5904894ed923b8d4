from ..base.box import Box
from ..base.component import Component

class Attraction(Component):
    box: Box
    def __init__(self, box: Box, scales_noise: bool) -> None: ...

class GaussMap(Attraction):
    def __init__(self, box: Box, scales_noise: bool, mu: float) -> None: ...

class ByDistance(Attraction):
    def __init__(
        self, box: Box, scales_noise: bool, least: float = 0, redraw_probability: float = 0
    ) -> None: ...

class ByDimension(Attraction): ...
