"""The two populations of fireflies: one on a ring, and one on a scale-free graph."""

import functools
from collections.abc import Sequence

import numpy as np

from ...._core.base.stream import Stream
from ...._core.search.population import Population
from ... import topologies
from ..part import Context, Part

POPULATION_GROWTH = 1.7
RING_IS_BY_DIMENSION = True
RING_JUMP_PROBABILITY = 0.05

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


def _size(context: Context, name: str) -> int:
    first = min(max(3 * context.dim, 12), 30) + 4
    return context.grown(first, POPULATION_GROWTH, context.n_restarts(name))


class Ring(Part):
    def build(self) -> Population:
        box, stream, size = self.context.box, self.context.stream, _size(self.context, "ring")
        moves = RING_IS_BY_DIMENSION, RING_JUMP_PROBABILITY
        return Population(box, stream, self.track, size, _links(size, True), True, *moves)


class ScaleFree(Part):
    def build(self) -> Population:
        box, stream, size = self.context.box, self.context.stream, _size(self.context, "scale_free")
        return Population(box, stream, self.track, size, _links(size, False), False, False, 0)
