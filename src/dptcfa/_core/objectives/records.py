"""What passes between a run and whoever evaluates for it: a task out, and its records back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats


class Task(NamedTuple):
    points: Floats  # a point per row
    first_seed: int = 0  # of a noisy test function; the other points' follow in turn
    n_with_vectors: int = 0  # the first so many points are to bring a fit's residuals, or gradients
    vector_size: int = 0
    with_constraints: bool = False  # the worker evaluates them too, for a single point

    def rows(self, start: int, end: int) -> "Task":
        seed, n_with = (self.first_seed + start) % 2**64, max(self.n_with_vectors - start, 0)
        return Task(self.points[start:end], seed, min(n_with, end - start), self.vector_size)

    def split(self, count: int) -> list["Task"]:
        size, rest = divmod(len(self.points), count)
        edges = [i * size + min(i, rest) for i in range(count + 1)]
        return [self.rows(start, end) for start, end in pairwise(edges)]


@dataclass(slots=True, eq=False)
class Records:
    """The results at a task's first points, a row for each."""

    values: Floats
    vectors: Floats | Sequence[Floats] = ()  # those that were asked for
    constraint_values: Floats | None = None
    is_withheld: bool = False  # by keep_feasible, so the value is NaN
    # What the worker has counted. The caller checks that all workers agree.
    n_residuals: int = 0
    constraint_sizes: Sequence[int] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """Bytes pickle several times as fast as an array."""
        others = self.vectors, self.constraint_values, self.is_withheld, self.n_residuals
        return _load, (self.values.tobytes(), *others, self.constraint_sizes)


def _load(values: bytes, *others: Any) -> Records:
    return Records(np.frombuffer(values), *others)
