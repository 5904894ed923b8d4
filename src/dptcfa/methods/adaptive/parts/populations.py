"""The populations of fireflies: a scale-free one alone, and a ring with another beside it."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...._core.base.stream import Stream
from ...._core.fireflies.populations import Ring, ScaleFree
from ... import topologies
from ..campaigns import groups_of
from ..part import Part

POPULATION_GROWTH = 1.8

# A ring's first size, over the square root of its variables times its evaluations.
RING_SIZE, RING_SIZE_IF_GROUPED = 0.3, 0.4
_LEAST_RING_SIZE = 16

_LINKS_PER_NODE = 4


@functools.lru_cache(maxsize=8)
def _graph(size: int) -> Sequence[int]:
    """Return the links that each node made on arrival, packed, since they stay in memory."""
    graph = topologies.scale_free(size, _LINKS_PER_NODE + 1, _LINKS_PER_NODE, Stream(0))
    return np.array([links[:_LINKS_PER_NODE] for links in graph], np.uint16).ravel().data


def scale_free_links(size: int) -> Sequence[int]:
    """The first nodes of such a graph are one too, so few sizes are ever built."""
    return _graph(max(1 << (size - 1).bit_length(), 64))


class RingInCampaign(Part):
    """Takes the campaign's next group of variables, with that group's share of what is left."""

    def _task(self) -> tuple[list[int], int]:
        notes = self.context.notes
        groups = groups_of(self.context)[notes.n_groups_begun :]
        n_left = notes.campaign_end - self.context.gate.nfev
        return groups[0], max(n_left * len(groups[0]) // sum(map(len, groups)), 1)

    def plan(self) -> None:
        variables, horizon = self._task()
        factor = RING_SIZE if len(variables) == self.context.dim else RING_SIZE_IF_GROUPED
        self.context.notes.ring_size = int(factor * math.sqrt(len(variables) * horizon))

    def build(self) -> Ring:
        context = self.context
        wanted = min(context.notes.ring_size, context.most_points)
        size = context.batched(max(wanted, _LEAST_RING_SIZE))
        common = context.box, context.stream, self.track, size, scale_free_links(size)
        return Ring(*common, context.gate, context.min_batch)

    def start(self, searcher: Ring) -> bool:
        searcher.start(*self._task())
        self.context.notes.n_groups_begun += 1
        return False


class ScaleFreeAlone(Part):
    def build(self) -> ScaleFree:
        context = self.context
        first = min(max(3 * context.dim, 12), 30) + 4
        size = context.grown(first, POPULATION_GROWTH, context.n_restarts("scale_free"))
        return ScaleFree(context.box, context.stream, self.track, size, scale_free_links(size))
