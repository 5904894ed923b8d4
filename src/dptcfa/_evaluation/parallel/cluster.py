"""Workers of a Dask cluster.

Each worker loads the objective in a task of its own, and keeps it as that task's result. Dask frees
it when the run ends or the client dies, so nothing stays behind, and nothing is broadcast. Other
tasks carry only their points. One that finds no objective on its worker is sent again.

Every task is a call of `pickle.loads` on bytes, so the scheduler needs none of the modules.
"""

import pickle
import threading
import time
import uuid
import weakref
from queue import SimpleQueue
from typing import Any, TypeAlias

import distributed

from ..._core.objectives.records import Task
from . import shipping
from .job import Call, Job, Outcome, failed
from .team import SECONDS_PER_WAIT, Report, Team, take_all

_SECONDS_BETWEEN_LISTINGS = 2.0
_PIECE = 4_000_000  # bytes; Dask warns of a much larger task
_MOST_LOST_LOADS = 3  # as Dask allows one task
_SECONDS_IN_TRANSIT = 0.1  # of a task and its answer, through a busy scheduler
_TASKS_IN_MEAN = 100
# A batch's values are taken in order, so a task that is sent again must not wait behind the rest.
_LOAD_PRIORITY, _RESENT_PRIORITY = 2, 1

# An outcome with the seconds that it took, or the address of a worker that lacks the job.
_Answer: TypeAlias = tuple[Outcome, float] | str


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


def _evaluate(name: str, task: Task) -> _Answer:
    holder = _holders.get(name) or _Holder()
    with holder.lock:
        job = holder.job
    if job is None:
        return str(distributed.get_worker().address)
    began = time.perf_counter()
    return job(task), time.perf_counter() - began


class _Loads:
    """Has every worker load the job, whenever it joins."""

    def __init__(self, job: Job, client: Any) -> None:
        self.client = client
        self.name = uuid.uuid4().hex
        self.n_threads = 0  # of the workers that have not failed to load it
        self.fit: list[str] | None = None  # those workers, or None if it is all
        self._content = pickle.dumps(Call(_load, self.name, shipping.pack(job, "a Dask Client")))
        self._source: Any = None
        self._by_worker: dict[str, Any] = {}
        self._replaced: dict[str, Any] = {}
        self._threads: dict[str, int] = {}
        self._counted_at = -_SECONDS_BETWEEN_LISTINGS
        self._n_lost = 0
        self._has_succeeded = False

    def _submit(self, function: Any, argument: Any, **options: Any) -> Any:
        key = f"dptcfa_load-{uuid.uuid4().hex}"
        return self.client.submit(function, argument, key=key, **options)

    def _send_to(self, address: str) -> None:
        self._by_worker[address] = self._submit(
            pickle.loads, self._source, workers=[address], priority=_LOAD_PRIORITY
        )

    def list_workers(self, is_urgent: bool = False) -> None:
        if not is_urgent and time.monotonic() < self._counted_at + _SECONDS_BETWEEN_LISTINGS:
            return
        if self._source is None:
            starts = range(0, len(self._content), _PIECE)
            pieces = [self._submit(bytes, self._content[at : at + _PIECE]) for at in starts]
            self._source, self._content = self._submit(b"".join, pieces), b""
        threads = self.client.nthreads()
        self._threads, self._counted_at = threads, time.monotonic()
        self._has_succeeded |= any(one.status == "finished" for one in self._by_worker.values())
        for address in self._by_worker.keys() - threads.keys():
            self._n_lost += 1
            self._release(address)
        if self._n_lost > _MOST_LOST_LOADS and not self._has_succeeded:
            raise RuntimeError(f"{self._n_lost} workers have died while loading fun and args")
        for address in threads.keys() - self._by_worker.keys():
            self._send_to(address)
        self._find_fit()

    def note_success(self) -> None:
        self._has_succeeded = True

    def note_misses(self, addresses: set[str | None]) -> None:
        """None stands for a worker that cannot even import dptcfa."""
        self.list_workers(is_urgent=not addresses <= self._by_worker.keys())
        for address, load in list(self._by_worker.items()):
            if address in addresses and load.status == "finished":
                self._replaced[address] = load  # it may have finished after the miss
                self._send_to(address)
        self._find_fit()

    def _find_fit(self) -> None:
        """If no worker is fit, raise the reason."""
        faults = {"error", "cancelled"}
        fit = [address for address, load in self._by_worker.items() if load.status not in faults]
        if self._by_worker and not fit:
            next(iter(self._by_worker.values())).result()
        self.fit = fit if len(fit) < len(self._by_worker) else None
        self.n_threads = sum(self._threads[address] for address in fit)

    def _release(self, address: str) -> None:
        for loads in (self._by_worker, self._replaced):
            if address in loads:
                loads.pop(address).release()

    def release(self) -> None:
        for address in list(self._by_worker):
            self._release(address)
        if self._source is not None:
            self._source.release()


class ClusterTeam(Team):
    """It takes any number of tasks, and sends them together at the next `collect`."""

    withdraws_running = True
    seconds_per_task = 0.5

    def __init__(self, job: Job, client: Any) -> None:
        if client.asynchronous:
            raise TypeError("workers must be a Dask Client that is not asynchronous")
        self.job = job
        self.client = client
        self._loads = _Loads(job, client)
        self._unsent: dict[int, Task] = {}
        self._sent: dict[str, tuple[int, Task, Any]] = {}  # with its future, by that one's name
        self._done: SimpleQueue[str] = SimpleQueue()
        self._lost: list[str] = []  # done, but their workers died with the answers
        self._missed: dict[int, Task] = {}
        self._resend_at = 0.0
        self._n_timed = 0
        self._mean_seconds = 0.0  # of the latest tasks

    def count_workers(self) -> int | None:
        self._loads.list_workers()
        return self._loads.n_threads or None

    @property
    def size(self) -> int:  # type: ignore[override]
        """A task for each thread, and for short tasks up to half as many again, in transit.

        A cluster without workers gets one task, which waits for them.
        """
        n_threads = self.count_workers() or 0
        share = min(_SECONDS_IN_TRANSIT / self._mean_seconds, 0.5) if self._mean_seconds else 0
        return max(n_threads + int(share * n_threads), 1)

    def begin(self, key: int, task: Task) -> None:
        self._unsent[key] = task

    def _send(self) -> None:
        if self._missed and time.monotonic() >= self._resend_at:
            tasks, self._missed = self._missed, {}
            self._submit(dict(sorted(tasks.items())), _RESENT_PRIORITY)
        if self._unsent:
            tasks, self._unsent = self._unsent, {}
            self._submit(tasks, 0)

    def _submit(self, tasks: dict[int, Task], priority: int) -> None:
        loads, done = self._loads, self._done
        calls = [pickle.dumps(Call(_evaluate, loads.name, task)) for task in tasks.values()]
        place = {} if loads.fit is None else {"workers": loads.fit, "allow_other_workers": True}
        futures = self.client.map(
            pickle.loads, calls, key="dptcfa_evaluate", pure=False, priority=priority, **place
        )
        for (key, task), future in zip(tasks.items(), futures, strict=True):
            self._sent[future.key] = key, task, future
            future.add_done_callback(lambda ended: done.put(ended.key))

    def _fetch(self, seconds: float) -> dict[str, _Answer | None]:
        """Return the answers of the tasks that are done. None is from a worker without dptcfa."""
        names = [*self._lost, *take_all(self._done, seconds)]
        futures = {name: self._sent[name][2] for name in names if name in self._sent}
        done = {name: future for name, future in futures.items() if future.done()}
        self._lost = [name for name in futures if name not in done]
        answers = dict(self.client.gather(done, errors="skip")) if done else {}
        for name, future in done.items():
            if answers.get(name) is None:
                try:
                    answers[name] = future.result()
                except ImportError:
                    answers[name] = None
                except Exception as error:  # Dask has given up on it
                    answers[name] = failed(error), 0.0
        return answers

    def collect(self, seconds: float) -> list[Report]:
        self._loads.list_workers()
        if seconds:  # a last look, before an exception is raised, begins nothing
            self._send()
        reports: list[Report] = []
        addresses = set()
        for name, answer in self._fetch(seconds).items():
            key, task, future = self._sent.pop(name)
            future.release()
            if isinstance(answer, tuple):
                reports.append((key, answer[0]))
                self._n_timed = min(self._n_timed + 1, _TASKS_IN_MEAN)
                self._mean_seconds += (answer[1] - self._mean_seconds) / self._n_timed
                self._loads.note_success()
            else:
                addresses.add(answer)
                if not self._missed:
                    self._resend_at = time.monotonic() + SECONDS_PER_WAIT
                self._missed[key] = task
        if addresses:
            self._loads.note_misses(addresses)
        return reports

    def withdraw(self) -> int:
        """Dask cannot tell which tasks have begun, so all are dropped."""
        count = len(self._unsent) + len(self._missed) + len(self._sent)
        self._unsent, self._missed = {}, {}
        while self._sent:
            self._sent.popitem()[1][2].release()
        return count

    def close(self, is_abort: bool) -> None:
        """Releasing a future waits for no answer, so a failing cluster cannot lose the result."""
        self.withdraw()
        self._loads.release()
