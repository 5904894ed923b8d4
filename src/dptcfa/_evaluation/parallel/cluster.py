"""Workers of a Dask cluster.

Each worker loads the objective in a task of its own, and keeps it as that task's result. Dask frees
it when the run ends or the client dies, so nothing stays behind, and nothing is broadcast. Other
tasks carry only their points. One that finds no objective on its worker is sent again.

Every task is a call of `pickle.loads` on bytes, so the scheduler needs none of the modules.
"""

import contextlib
import pickle
import threading
import time
import uuid
import weakref
from typing import Any

import distributed

from ..._types import Floats
from ..batch import Batch
from . import shipping
from .job import Call, Job, Outcome
from .spread import SECONDS_PER_WAIT, Spread, Task, deliver_in_order

_SECONDS_BETWEEN_HEAD_COUNTS = 2.0
_PIECE = 4_000_000  # bytes; Dask warns of a much larger task
_MOST_LOST_LOADS = 3  # as Dask allows one task


class _Holder:
    """A run's job on one worker."""

    def __init__(self) -> None:
        self.job: Job | None = None
        self.lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return bool, ()  # if Dask moves or spills it, it is loaded again where it is missed


_holders: weakref.WeakValueDictionary[str, _Holder] = weakref.WeakValueDictionary()


def _load(name: str, content: bytes) -> _Holder:
    holder = _holders.setdefault(name, _Holder())
    with holder.lock:
        holder.job = holder.job or shipping.unpack(content)
    return holder


def _evaluate(name: str, points: Floats, noise_seed: int) -> Outcome | str:
    """Return the worker's address if it lacks the job."""
    holder = _holders.get(name) or _Holder()
    with holder.lock:
        job = holder.job
    return str(distributed.get_worker().address) if job is None else job(points, noise_seed)


class _Loads:
    """Has every worker load the job, whenever it joins."""

    def __init__(self, job: Job, client: Any) -> None:
        self.client = client
        self.name = uuid.uuid4().hex
        self.n_threads = 0
        self._content = pickle.dumps(Call(_load, self.name, shipping.pack(job, "a Dask Client")))
        self._source: Any = None
        self._by_worker: dict[str, Any] = {}
        self._replaced: dict[str, Any] = {}
        self._counted_at = -_SECONDS_BETWEEN_HEAD_COUNTS
        self._n_lost = 0
        self._has_succeeded = False

    def _submit(self, function: Any, argument: Any, **options: Any) -> Any:
        key = f"dptcfa_load-{uuid.uuid4().hex}"
        return self.client.submit(function, argument, key=key, **options)

    def _send_to(self, address: str) -> None:
        self._by_worker[address] = self._submit(
            pickle.loads, self._source, workers=[address], priority=1
        )

    def count_heads(self, is_urgent: bool = False) -> None:
        if not is_urgent and time.monotonic() < self._counted_at + _SECONDS_BETWEEN_HEAD_COUNTS:
            return
        if self._source is None:
            starts = range(0, len(self._content), _PIECE)
            pieces = [self._submit(bytes, self._content[at : at + _PIECE]) for at in starts]
            self._source, self._content = self._submit(b"".join, pieces), b""
        threads = self.client.nthreads()
        self.n_threads, self._counted_at = sum(threads.values()), time.monotonic()
        self._has_succeeded |= any(one.status == "finished" for one in self._by_worker.values())
        for address in self._by_worker.keys() - threads.keys():
            self._n_lost += 1
            self._release(address)
        if self._n_lost > _MOST_LOST_LOADS and not self._has_succeeded:
            raise RuntimeError(f"{self._n_lost} workers have died while loading fun and args")
        for address in threads.keys() - self._by_worker.keys():
            self._send_to(address)

    def note_success(self) -> None:
        self._has_succeeded = True

    def note_misses(self, addresses: set[str | None]) -> None:
        """None stands for a worker that cannot even import dptcfa."""
        self.count_heads(is_urgent=not addresses <= self._by_worker.keys())
        for address, load in list(self._by_worker.items()):
            if address in addresses and load.status == "finished":
                self._replaced[address] = load  # it may have finished after the miss
                self._send_to(address)

    def fit_workers(self) -> list[str] | None:
        """Return None if all may be. If none is, raise the reason."""
        failed = {"error", "cancelled"}
        fit = [address for address, load in self._by_worker.items() if load.status not in failed]
        if self._by_worker and not fit:
            next(iter(self._by_worker.values())).result()
        return fit if len(fit) < len(self._by_worker) else None

    def _release(self, address: str) -> None:
        for loads in (self._by_worker, self._replaced):
            if address in loads:
                loads.pop(address).release()

    def release(self) -> None:
        for address in list(self._by_worker):
            self._release(address)
        if self._source is not None:
            self._source.release()


class OnCluster(Spread):
    seconds_per_task = 0.5

    def __init__(self, job: Job, client: Any) -> None:
        if client.asynchronous:
            raise TypeError("workers must be a Dask Client that is not asynchronous")
        super().__init__(job, None)
        self.client = client
        self._loads = _Loads(job, client)
        self._futures: dict[int, Any] = {}  # by the task's index

    def evaluate(self, batch: Batch) -> None:
        self._loads.count_heads()
        self.n_workers = self._loads.n_threads or None
        super().evaluate(batch)

    def _submit(self, tasks: dict[int, Task]) -> None:
        calls = [pickle.dumps(Call(_evaluate, self._loads.name, *task)) for task in tasks.values()]
        fit = self._loads.fit_workers()
        place = {} if fit is None else {"workers": fit, "allow_other_workers": True}
        futures = self.client.map(pickle.loads, calls, key="dptcfa_evaluate", pure=False, **place)
        self._futures.update(zip(tasks, futures, strict=True))

    def _collect(self) -> dict[int, Outcome | str | None]:
        """Wait a moment for the first task, and return the answers of all that are done."""
        with contextlib.suppress(TimeoutError):
            self._futures[min(self._futures)].exception(timeout=SECONDS_PER_WAIT)
        done = {index: future for index, future in self._futures.items() if future.done()}
        answers = self.client.gather(done, errors="skip") if done else {}
        for index, future in done.items():
            if answers.get(index) is None:
                answers[index] = None
                with contextlib.suppress(ImportError):
                    answers[index] = future.result()
            # A wait that timed out leaves its future in a cycle, and its task on the cluster.
            self._futures.pop(index).release()
        return dict(answers)

    def work(self, batch: Batch, tasks: list[Task]) -> None:
        """Dask cannot tell which tasks have begun, so a run that is cut short waits for none."""
        self._submit(dict(enumerate(tasks)))
        outcomes: dict[int, Outcome] = {}
        n_delivered = 0
        while n_delivered < len(tasks):
            misses: dict[int, str | None] = {}
            for index, answer in self._collect().items():
                if isinstance(answer, tuple):
                    outcomes[index] = answer
                    self._loads.note_success()
                else:
                    misses[index] = answer
            n_delivered = deliver_in_order(batch, outcomes, n_delivered)
            if batch.is_cut_short():
                break
            self._loads.note_misses(set(misses.values()))
            if misses:
                time.sleep(SECONDS_PER_WAIT)
                self._submit({index: tasks[index] for index in misses})
        self._withdraw()

    def _withdraw(self) -> None:
        while self._futures:
            self._futures.popitem()[1].release()

    def close(self, in_haste: bool) -> None:
        """Releasing a future waits for no answer, so a failing cluster cannot lose the result."""
        self._withdraw()
        self._loads.release()
