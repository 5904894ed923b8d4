from ..base.box import AsinhTransform, Box
from ..base.stream import Stream
from ..engine.gate import Gate
from .local import Local

class QuasiNewton(Local):
    noise_level: float
    travel: float
    has_stalled: bool
    is_patient: bool
    known_value: float
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        gate: Gate,
        n_lengths: int,
        *,
        view: AsinhTransform | None = None,
    ) -> None: ...
    def repeat_start(self, n_repeats: int) -> None: ...
