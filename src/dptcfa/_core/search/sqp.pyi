from ..._types import Floats
from ..base.box import AsinhTransform, Box
from ..base.stream import Stream
from ..engine.gate import Gate
from .local import Local

class Sqp(Local):
    noise_level: float
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        gate: Gate,
        tolerances: Floats,
        *,
        view: AsinhTransform | None = None,
    ) -> None: ...
