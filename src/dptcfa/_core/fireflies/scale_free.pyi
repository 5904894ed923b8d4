from collections.abc import Sequence

from ..base.box import Box
from ..base.stream import Stream
from ..engine.swarm import Swarm

class ScaleFree(Swarm):
    def __init__(
        self,
        box: Box,
        parent: Stream,
        track: int,
        size: int,
        links: Sequence[int],
        *,
        proposes: bool = True,
    ) -> None: ...
