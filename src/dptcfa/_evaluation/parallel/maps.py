"""Workers behind a callable like `map`, which as in SciPy gets a function and the points."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..batch import Batch
from ..evaluator import Evaluator
from ..objective import is_test_function
from ..residuals import Residuals
from .job import Failure, Job, pickles_truly


class _Carrier(Exception):
    """Holds a `Failure` in place of an exception that would hang a pool or arrive garbled."""


class _Mapped:
    """Takes a point and returns a number, or takes a task and returns numbers."""

    def __init__(self, job: Job, home: int | None) -> None:
        self.job = job
        self.home = home  # the process that made it, unless it is a copy

    def __reduce__(self) -> tuple[Any, ...]:
        return _Mapped, (self.job, None)

    def __call__(self, item: Any) -> Any:
        is_task = isinstance(item, tuple)
        values, failure = self.job(*item) if is_task else self.job(np.atleast_2d(item), 0)
        if failure is None:
            return values if is_task else float(values[0])
        # Raised, the one would end a map in silence, and the other kill a pool's worker.
        if isinstance(failure.error, StopIteration) or not isinstance(failure.error, Exception):
            return failure
        if self.home != os.getpid() and not pickles_truly(failure.error):
            raise _Carrier(failure)
        return failure.throw()


class OnMap(Evaluator):
    def __init__(self, job: Job, mapper: Callable[..., Any], n_pieces: int | None) -> None:
        """A vectorized objective gets each batch in `n_pieces`."""
        self.job = job
        self.mapper = mapper
        self.n_pieces = n_pieces

    def _items(self, batch: Batch) -> list[Any]:
        points = batch.points
        if self.n_pieces is not None:
            return [(rows, 0) for rows in np.array_split(points, min(self.n_pieces, len(points)))]
        if is_test_function(self.job.fun) or isinstance(self.job.fun, Residuals):
            return [(points[i : i + 1], batch.noise_seed(i)) for i in range(len(points))]
        return list(points.copy())

    def evaluate(self, batch: Batch) -> None:
        try:
            self._map(batch)
            return
        except _Carrier as carrier:
            failure = carrier.args[0]
        failure.throw()

    def _map(self, batch: Batch) -> None:
        items = self._items(batch)
        results = self.mapper(_Mapped(self.job, os.getpid()), items)
        is_lazy = isinstance(results, Iterator)
        wanted = f"workers(f, items) must return f(item) for each of its {len(items)} items"
        if not is_lazy and (not hasattr(results, "__len__") or len(results) != len(items)):
            got = f"{len(results)} results" if hasattr(results, "__len__") else repr(results)
            raise ValueError(f"{wanted}, but returned {got}")
        count = 0
        for result in results:
            count += 1
            if isinstance(result, Failure):
                result.throw()
            if count > len(items) or not isinstance(result, float | np.ndarray):
                raise ValueError(f"{wanted}, but its result number {count} is {result!r}")
            batch.take(np.atleast_1d(result))
            if is_lazy and batch.is_cut_short():
                return
        if count < len(items):
            raise ValueError(f"{wanted}, but returned {count} results")
