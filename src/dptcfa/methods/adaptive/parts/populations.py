"""The scale-free population of fireflies, working alone."""

import functools
from collections.abc import Sequence

import numpy as np

from ...._core.asynchronous.generational import ScaleFreeAdapter
from ...._core.base.stream import Stream
from ...._core.fireflies.populations import ScaleFree
from ... import topologies
from .part import Part

_LINKS_PER_NODE = 4


@functools.lru_cache(maxsize=8)
def _graph(size: int) -> Sequence[int]:
    """Return the links that each node made on arrival, packed, since they stay in memory."""
    graph = topologies.scale_free(size, _LINKS_PER_NODE + 1, _LINKS_PER_NODE, Stream(0))
    return np.array([links[:_LINKS_PER_NODE] for links in graph], np.uint16).ravel().data


def scale_free_links(size: int) -> Sequence[int]:
    """The first nodes of such a graph are one too, so few sizes are ever built."""
    return _graph(max(1 << (size - 1).bit_length(), 64))


class ScaleFreeAlone(Part):
    name, adapter = "scale_free", ScaleFreeAdapter

    def build(self, number: int, size: int) -> ScaleFree:
        first = min(max(3 * self.context.dim, 12), 30) + 4
        size = self.context.grown(first, self.tuning.population_growth, number - 1)
        return ScaleFree(*self.arguments(size), scale_free_links(size))
