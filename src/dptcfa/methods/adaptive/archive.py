"""The run's good points, and where its local searches have ended. Any part may read both."""

from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._core.engine.searcher import Swarm
from ..schedule import START_TRACK
from .tuning import Tuning


class Archive:
    """Once either set is full, a better member takes the place of its worst."""

    def __init__(self, gate: Gate, tuning: Tuning, most_points: int) -> None:
        box, stream, size = gate.space.box, Stream(0), min(tuning.archive_size, most_points)
        # Those that the user gave, and each new best point.
        self.points = Swarm(box, stream, START_TRACK, size + tuning.n_given_kept, proposes=False)
        # Distinct places, each with the best score of a search that ended there.
        self.ends = Swarm(box, stream, START_TRACK, size, proposes=False)
