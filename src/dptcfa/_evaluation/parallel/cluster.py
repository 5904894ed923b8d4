"""Workers of a Dask cluster.

The objective travels as a worker plugin. The scheduler then gives it once to every worker,
those that join or restart later included, and a task carries only its points.
"""

import contextlib
import time
import uuid
from typing import Any

import distributed

from ..._types import Floats
from ..batch import Batch
from .job import Job, Outcome
from .spread import SECONDS_PER_WAIT, Spread, Task, deliver

_SECONDS_BETWEEN_HEAD_COUNTS = 2.0


class _Holder(distributed.WorkerPlugin):
    def __init__(self, job: Job) -> None:
        self.job = job

    def teardown(self, worker: Any) -> None:
        self.job.halt()


def dptcfa_evaluate(task: tuple[str, Floats, int]) -> Outcome:
    """Dask's dashboard shows this function's name."""
    name, points, noise_seed = task
    holder: Any = distributed.get_worker().plugins[name]
    job: Job = holder.job
    return job(points, noise_seed)


class OnCluster(Spread):
    seconds_per_task = 0.5

    def __init__(self, job: Job, client: Any) -> None:
        if client.asynchronous:
            raise TypeError("workers must be a Dask Client that is not asynchronous")
        super().__init__(job, None)
        self.client = client
        self._name: str | None = None
        self._counted_at = -_SECONDS_BETWEEN_HEAD_COUNTS
        self._futures: list[Any] = []

    def evaluate(self, batch: Batch) -> None:
        if self._name is None:
            self._name = f"dptcfa-{uuid.uuid4().hex}"
            self.client.register_plugin(_Holder(self.job), name=self._name)
        if time.monotonic() >= self._counted_at + _SECONDS_BETWEEN_HEAD_COUNTS:
            self.n_workers = sum(self.client.nthreads().values()) or None
            self._counted_at = time.monotonic()
        super().evaluate(batch)

    def _await(self, batch: Batch, future: Any) -> bool:
        """Dask cannot tell which tasks have begun, so a run that is cut short waits for none."""
        while not future.done():
            if batch.is_cut_short():
                return False
            with contextlib.suppress(TimeoutError):
                future.exception(timeout=SECONDS_PER_WAIT)
        return True

    def work(self, batch: Batch, tasks: list[Task]) -> None:
        named = [(self._name, points, noise_seed) for points, noise_seed in tasks]
        self._futures = self.client.map(dptcfa_evaluate, named, pure=False)
        while self._futures and self._await(batch, self._futures[0]):
            futures = self._futures
            n_ready = next((i for i, one in enumerate(futures) if not one.done()), len(futures))
            ready = futures[: max(n_ready, 1)]
            for outcome in self.client.gather(ready):
                deliver(batch, outcome)
            del futures[: len(ready)]
            # A wait that timed out leaves its future in a cycle, and its task on the cluster.
            for future in ready:
                future.release()
        self._withdraw()

    def _withdraw(self) -> None:
        if self._futures:
            self.client.cancel(self._futures)
            self._futures = []

    def close(self, in_haste: bool) -> None:
        if self._name is not None and self.client.status == "running":
            # If the cluster has gone, the exception that says so is already on its way.
            with contextlib.suppress(Exception) if in_haste else contextlib.nullcontext():
                self._withdraw()
                self.client.unregister_worker_plugin(self._name)
