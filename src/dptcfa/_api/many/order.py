"""The order of the fits. Early rounds sample the whole stack, and later ones read it in blocks."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

_SAMPLE, _BLOCK, _FIRST_ROUND = 1024, 64, 4  # data sets


def _scattered(positions: Any, count: int) -> Any:
    """A permutation of range(count) whose every stretch is spread evenly, by the golden ratio."""
    step = int(0.6180339887 * count)
    while math.gcd(step, count) != 1:
        step += 1
    return positions * step % count


def sample(count: int, most: int = _SAMPLE) -> Any:
    return _scattered(np.arange(min(count, most)), max(count, 1))


class Round(NamedTuple):
    count: int  # type: ignore[assignment]
    block: int
    first: int
    end: int

    def indices(self, first: int, size: int) -> Any:
        blocks, places = np.divmod(np.arange(first, min(first + size, self.end)), self.block)
        indices = _scattered(blocks, -(-self.count // self.block)) * self.block + places
        return indices[indices < self.count]


def rounds(count: int) -> Iterator[Round]:
    """Those of the sample have blocks of 1. Each is at most as long as all before it."""
    n_done = 0
    for block, end in (1, min(count, _SAMPLE)), (_BLOCK, -(-count // _BLOCK) * _BLOCK):
        first = 0
        while first < end:
            size = min(max(n_done, _FIRST_ROUND), end - first)
            yield Round(count, block, first, first + size)
            first, n_done = first + size, n_done + size
