"""Makes each part's searcher, at the size that the problem and its number of restarts call for."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..._constraints import Constraints
from ..._core.conjugate import Conjugate
from ..._core.covariance import Covariance
from ..._core.gate import Gate
from ..._core.limited_memory import LimitedMemory
from ..._core.local import Local
from ..._core.population import Population
from ..._core.scan import Scan
from ..._core.stream import Stream
from .. import topologies
from ..schedule import check_room

TRACKS = ("scale_free", "ring", "quasi_newton", "covariance", "scan")
SCALE_FREE_TRACK, RING_TRACK, DESCENT_TRACK, COVARIANCE_TRACK, SCAN_TRACK = range(len(TRACKS))

FIRST_WIDE_FACTOR = 2.6  # on the usual size of a generation, 4 + 3 ln D
WIDE_GROWTH = 2.7
POPULATION_GROWTH = 1.7
RING_IS_BY_DIMENSION = True
RING_JUMP_PROBABILITY = 0.05

# Above these, forms whose time and memory are linear in D take over.
_MOST_FOR_CONJUGATE = 256
_MOST_FOR_MATRIX = 100
_MOST_RESIDUALS = 1000
_MOST_PROBES = 64
_LEAST_RUNGS, _MOST_RUNGS = 6, 32
_MOST_GROWN_POINTS = 1024
_MOST_GROWN_NUMBERS = 1_000_000
_RING_REACH = 3
_LINKS_PER_NODE = 4


@functools.lru_cache(maxsize=32)
def _links(size: int, is_ring: bool) -> Sequence[int]:
    """Return each node's links in turn, packed, since they stay in memory."""
    if is_ring:
        rows = topologies.ring(size, _RING_REACH, _RING_REACH)
    else:
        # Ranks are nodes, so a node's brighter neighbours are those that it linked to on arrival.
        graph = topologies.scale_free(size, _LINKS_PER_NODE + 1, _LINKS_PER_NODE, Stream(size))
        rows = [links[:_LINKS_PER_NODE] for links in graph]
    return np.array(rows, np.uint16).ravel().data


class Parts:
    def __init__(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, min_batch: int
    ) -> None:
        self.gate = gate
        self.box = gate.space.box
        self.dim = max(self.box.dim, 1)
        self.stream = stream
        self.constraints = constraints
        self.min_batch = min_batch
        check_room("min_batch", min_batch, self.dim)

    def _grown(self, first: float, growth: float, n_restarts: int) -> int:
        most = max(min(_MOST_GROWN_POINTS, _MOST_GROWN_NUMBERS // self.dim), first)
        return self.batched(min(first * growth ** min(max(n_restarts, 0), 16), most))

    def batched(self, size: float) -> int:
        return -(-int(size) // self.min_batch) * self.min_batch

    def usual_generation(self) -> int:
        return 4 + int(3 * math.log(self.dim))

    def wide_generation(self, n_restarts: int) -> int:
        return self._grown(FIRST_WIDE_FACTOR * self.usual_generation(), WIDE_GROWTH, n_restarts)

    def count_residuals(self) -> int:
        """Return how many constraint values the descent can follow: all, or none."""
        count = 0 if self.constraints is None else len(self.constraints.tolerances)
        return count if count <= _MOST_RESIDUALS and self.dim <= _MOST_FOR_MATRIX else 0

    def descent(self, n_residuals: int) -> Local:
        box, stream, dim = self.box, self.stream, self.dim
        if self.constraints is not None and 0 < n_residuals <= _MOST_RESIDUALS:
            from ..._core.sequential import Sequential

            tolerances = self.constraints.tolerances
            if len(tolerances) != n_residuals:
                tolerances = np.zeros(n_residuals)  # a restored searcher brings its own
            size = self.batched(2 * dim)
            return Sequential(box, stream, DESCENT_TRACK, size, self.gate, tolerances)
        kind = Conjugate if dim <= _MOST_FOR_CONJUGATE else LimitedMemory
        n_rungs = min(self.min_batch, _MOST_RUNGS) if self.min_batch >= _LEAST_RUNGS else 1
        size = self.batched(self._n_probes(2 * dim))
        return kind(box, stream, DESCENT_TRACK, size, self.gate, n_rungs)

    def _n_probes(self, wanted: int) -> int:
        # A batch that stays in the cache is much quicker to write and to read back.
        return min(wanted, _MOST_PROBES, max(16_384 // self.dim, 2))

    def covariance(self, size: int) -> Covariance:
        size = self.batched(min(size, self.wide_generation(16)))
        is_diagonal = self.dim > _MOST_FOR_MATRIX
        return Covariance(self.box, self.stream, COVARIANCE_TRACK, size, self.gate, is_diagonal)

    def scan(self, is_additive: bool) -> Scan:
        capacity = min(256 if is_additive else 32, 4 * _MOST_GROWN_NUMBERS // self.dim)
        size = self.batched(self._n_probes(self.dim))
        return Scan(self.box, self.stream, SCAN_TRACK, size, self.gate, capacity)

    def population(self, is_ring: bool, n_restarts: int) -> Population:
        size = self._grown(min(max(3 * self.dim, 12), 30) + 4, POPULATION_GROWTH, n_restarts)
        box, stream, links = self.box, self.stream, _links(size, is_ring)
        if is_ring:
            moves = RING_IS_BY_DIMENSION, RING_JUMP_PROBABILITY
            return Population(box, stream, RING_TRACK, size, links, True, *moves)
        return Population(box, stream, SCALE_FREE_TRACK, size, links, False, False, 0)
