"""Makes a plan's missing runs on all cores. Threads will do: the runs release the GIL."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from .. import _checks
from .._extras import require
from ._plan import Plan, Protocol, Task
from ._store import Store
from ._trial import Outcome, Trial

MAX_WORKERS = 1024
# Outcomes are stored in the plan's order. A queue keeps threads busy while one long run ends.
QUEUED_PER_THREAD = 16


def _count_threads(workers: int) -> int:
    if workers != -1:
        return _checks.count("workers", workers, 1, MAX_WORKERS)
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def _running(
    tasks: Iterable[Task], protocol: Protocol, n_threads: int
) -> Iterator[Iterator[tuple[Task, Outcome]]]:
    """Give the outcomes in order. On leaving, stop the runs that are under way."""
    queue: deque[tuple[Trial, Future[Outcome]]] = deque()
    pool = ThreadPoolExecutor(n_threads)
    trials = (Trial(task, protocol) for task in tasks)

    def outcomes() -> Iterator[tuple[Task, Outcome]]:
        while True:
            for trial in islice(trials, QUEUED_PER_THREAD * n_threads - len(queue)):
                queue.append((trial, pool.submit(trial.run)))
            if not queue:
                return
            trial, future = queue[0]
            yield trial.task, future.result()
            queue.popleft()

    try:
        yield outcomes()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for trial, _ in queue:
            trial.optimizer.stop()
        pool.shutdown()


def carry_out(plan: Plan, folder: Path, workers: int, progress: bool) -> Path:
    n_threads, progress = _count_threads(workers), _checks.flag("progress", progress)
    # Asked for now, so that hours of runs do not end in a missing package.
    require("scipy", "study", "the study")
    require("matplotlib", "study", "the study")
    tqdm = require("tqdm.auto", "study", "the study").tqdm
    from ._report import write_report

    store = Store(folder, plan.protocol)
    missing = [task for task in plan.tasks if task not in store.outcomes]
    total = len(plan.tasks)
    with (
        tqdm(
            total=total, initial=total - len(missing), unit="run", smoothing=0, disable=not progress
        ) as bar,
        _running(missing, plan.protocol, n_threads) as outcomes,
    ):
        for task, outcome in outcomes:
            store.add(task, outcome)
            bar.update()
    return write_report(folder, plan.protocol, store.outcomes, store.releases)
