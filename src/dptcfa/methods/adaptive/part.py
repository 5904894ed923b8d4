"""What a part of the adaptive method is, and what all parts have to work with."""

from collections.abc import Mapping
from typing import Any

from ..._core.base.box import read_ranges
from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._core.engine.searcher import Searcher, Swarm
from ..._core.search.local import Local
from ..._problem.constraints import Constraints
from ..merge import draw_by_rank
from ..schedule import MAX_POPULATION, check_room
from .notes import SUSPECT, Notes
from .stopping import StopRule

MOST_FOR_MATRIX = 100  # variables; above it, forms whose time and memory are linear in D take over
MOST_GROWN_NUMBERS = 1_000_000
GUESSED_BOUND = 1000  # one this large is seldom a known limit
N_AVERAGED = 4
_MOST_GROWN_POINTS = 1024
_MOST_PROBES = 64
_VAST = 1e6


class Context:
    """The problem, and all that the parts of one run share."""

    def __init__(
        self,
        gate: Gate,
        stream: Stream,
        constraints: Constraints | None,
        min_batch: int,
        numbers: Mapping[str, int],
    ) -> None:
        self.gate = gate
        self.box = gate.space.box
        self.dim = max(self.box.dim, 1)
        self.stream = stream
        self.constraints = constraints
        self.min_batch = min_batch
        self.is_asynchronous = False
        self.has_outliers = False  # which mislead differences and fitted models more than ranks
        self.most_points = min(MOST_GROWN_NUMBERS // self.dim, MAX_POPULATION)
        self.numbers = numbers  # of the parts
        self.keeps_sign, self.reach = read_ranges(self.box)
        self.notes = Notes(len(numbers))
        self.stop_rule = StopRule()
        self.searchers: dict[str, Any] = {}
        check_room("min_batch", min_batch, self.dim)

    def n_restarts(self, name: str) -> int:
        return self.notes.n_starts[self.numbers[name]] - 1

    def knows_constraints(self) -> bool:
        """Whether an evaluation has told how many values they have."""
        return self.constraints is None or None not in [
            one[2] for one in self.constraints.outline()
        ]

    def is_suspect(self) -> bool:
        """Whether local searches should follow their start's own size, where it is small."""
        return self.notes.looseness >= SUSPECT

    def zooms(self, name: str) -> bool:
        """Whether a search that should be global keeps to the scale of its start this time."""
        return self.reach > _VAST or (self.is_suspect() and self.n_restarts(name) % 2 == 1)

    def batched(self, size: float) -> int:
        """Round a number of points up to a multiple of `min_batch`."""
        return -(-int(size) // self.min_batch) * self.min_batch

    def grown(self, first: float, growth: float, n_restarts: int) -> int:
        most = max(min(_MOST_GROWN_POINTS, self.most_points), first)
        return self.batched(min(first * growth ** min(max(n_restarts, 0), 16), most))

    def n_probes(self, wanted: int) -> int:
        if self.is_asynchronous:
            return max(min(wanted, self.most_points), 2)
        # A batch that stays in the cache is much quicker to write and to read back.
        return self.batched(min(wanted, _MOST_PROBES, max(16_384 // self.dim, 2)))

    def small_share(self) -> float:
        """Draw a number in (0, 1) that is about as likely to be near 0.01 as near 0.1."""
        share = self.stream.uniform()
        return share * share * share

    def n_averaged(self) -> int:
        """Return how many uniform points to average for a first start.

        Their mean is likely to be nearer the minimum than one of them is. That fails if the bounds
        may be loose, since the minimum then tends to lie near an end.
        """
        return 1 if self.keeps_sign or self.reach >= GUESSED_BOUND else N_AVERAGED

    def start_from_merge(self, local: Local, n_fireflies: int) -> None:
        """Start at the centre of some fireflies that the roulette draws, once there are any."""
        populations = [one for one in self.searchers.values() if isinstance(one, Swarm)]
        drawn = draw_by_rank(populations, self.stream, n_fireflies)
        if drawn is None:
            local.start_at_random(self.n_averaged())
        else:
            local.start_among(*drawn)


class Part:
    """Makes a searcher and starts it, each time that the last one has finished.

    It keeps nothing that changes: that belongs in its searcher or the notes, which are saved.
    """

    is_reused = False  # its searcher is built once, and started again and again

    def __init__(self, context: Context, number: int, track: int) -> None:
        self.context = context
        self.number = number  # of its row
        self.track = track

    @staticmethod
    def weight(context: Context) -> float:
        """Return a factor on its share, for the problem as it looks now. At 0 it gets no turn."""
        return 1

    def plan(self) -> None:
        """Draw, and note, whatever the next `build` depends on."""

    def build(self) -> Searcher:
        """Return a new searcher. The same notes must give the same sizes."""
        raise NotImplementedError

    def start(self, searcher: Any) -> bool:
        """Return whether it is a local search whose start owes nothing to the best point."""
        return False
