from collections.abc import Sequence

from ..._types import Floats
from ..base.box import AsinhTransform, Box
from ..base.stream import Stream
from ..engine.gate import Gate
from .local import Local

class Sqp(Local):
    noise_level: float
    has_stalled: bool
    takes_jacobian: bool
    awaits_jacobian: bool
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        gate: Gate,
        tolerances: Floats,
        has_gradients: bool = False,
        *,
        view: AsinhTransform | None = None,
    ) -> None: ...
    def jacobian_request(self) -> tuple[Floats, Floats | None]: ...
    def take_jacobian(self, rows: Sequence[Floats | None]) -> None: ...
