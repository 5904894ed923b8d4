from ..base.box import AsinhTransform, Box
from ..base.stream import Stream
from ..engine.gate import Gate
from .local import Local

class GradientDescent(Local):
    noise_level: float
    travel: float
    has_stalled: bool
    slow_fall: float
    known_value: float
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        gate: Gate,
        *,
        view: AsinhTransform | None = None,
    ) -> None: ...
