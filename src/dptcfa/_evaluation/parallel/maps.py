"""Workers behind a callable like `map`, which as in SciPy gets a function and the points."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._core.objectives.records import Records, Task
from ..batch import Batch
from ..evaluator import Evaluator
from ..objective import WithVectors, is_test_function
from .job import Failure, Job, pickles_truly


class _Carrier(Exception):
    """Holds a `Failure` in place of an exception that would hang a pool or arrive garbled."""


class _Mapped:
    """Takes a point and returns a number, or takes a task and returns its results."""

    def __init__(self, job: Job, pid: int | None) -> None:
        self.job = job
        self.pid = pid  # of the process that made it, unless it is a copy

    def __reduce__(self) -> tuple[Any, ...]:
        return _Mapped, (self.job, None)

    def __call__(self, item: Any) -> Any:
        is_task = isinstance(item, tuple)
        records, failure = self.job(Task(*item) if is_task else Task(np.atleast_2d(item)))
        if failure is None and isinstance(self.job.fun, WithVectors):
            return records
        if failure is None:
            return records.values if is_task else float(records.values[0])
        # Raised, the one would end a map in silence, and the other kill a pool's worker.
        if isinstance(failure.error, StopIteration) or not isinstance(failure.error, Exception):
            return failure
        if self.pid != os.getpid() and not pickles_truly(failure.error):
            raise _Carrier(failure)
        return failure.throw()


class OnMap(Evaluator):
    def __init__(self, job: Job, mapper: Callable[..., Any], n_pieces: int | None) -> None:
        """A vectorized objective gets each batch in `n_pieces`."""
        self.job = job
        self.mapper = mapper
        self.n_pieces = n_pieces

    def _items(self, batch: Batch) -> list[Any]:
        task, count = batch.task, len(batch.task.points)
        if self.n_pieces is not None:
            return task.split(min(self.n_pieces, count))
        if is_test_function(self.job.fun) or isinstance(self.job.fun, WithVectors):
            return task.split(count)
        return list(task.points.copy())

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
            if count > len(items) or not isinstance(result, float | np.ndarray | Records):
                raise ValueError(f"{wanted}, but its result number {count} is {result!r}")
            records = result if isinstance(result, Records) else Records(np.atleast_1d(result))
            self.job.confirm(records)
            batch.take(records)
            if is_lazy and batch.is_cut_short():
                return
        if count < len(items):
            raise ValueError(f"{wanted}, but returned {count} results")
