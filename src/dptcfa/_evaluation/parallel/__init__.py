"""Evaluates batches on threads, processes, an executor, a map or a Dask cluster.

The values reach the run in the points' order, whoever computes them, and the number of workers
never changes a batch. That is why a seed gives the same bits for any `workers`.
"""

import importlib.util
import multiprocessing
import numbers
import os
import sys
from typing import Any

from ... import _checks
from ..._extras import install_hint
from ..._warn import warn
from ..compiled import is_njit
from ..evaluator import Evaluator
from .executors import OnExecutor
from .job import Job
from .maps import OnMap
from .threads import Threads

MAX_WORKERS = 1024


def _has_loky() -> bool:
    return importlib.util.find_spec("loky") is not None


def usable_cores() -> int:
    if _has_loky():
        import loky

        return int(loky.cpu_count())  # it knows a container's quota too
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _has_gil() -> bool:
    return bool(getattr(sys, "_is_gil_enabled", lambda: True)())


def _own_workers(job: Job, count: int) -> Evaluator:
    if not (job.needs_gil and _has_gil()):
        return Threads(job, count)
    if not _has_loky():
        reason = f"processes need loky: {install_hint('parallel')}, or pip install loky"
    elif multiprocessing.current_process().daemon:
        reason = "this process is a daemon, which may not start others"
    else:
        from .processes import Processes

        try:
            return Processes(job, count)
        except TypeError as error:
            if job.vectorized or not is_njit(job.fun):
                raise
            reason = f"its args cannot be pickled ({error.__cause__})"
    warn(
        f"workers={count} uses threads, which help only if the objective releases the GIL, "
        f"because {reason}"
    )
    return Threads(job, count)


def parallel_evaluator(
    fun: Any, args: tuple[Any, ...], vectorized: bool, workers: Any, dim: int
) -> Evaluator | None:
    """Return None if `workers` comes down to one."""
    if isinstance(workers, numbers.Real) and not isinstance(workers, bool):
        if workers != -1 and workers < 1:
            raise ValueError(f"workers must be at least 1, or -1 for all cores, not {workers}")
        count = _checks.count(
            "workers", usable_cores() if workers == -1 else workers, 1, MAX_WORKERS
        )
        return None if count == 1 else _own_workers(Job(fun, args, vectorized, dim), count)
    job = Job(fun, args, vectorized, dim)
    if isinstance(workers, getattr(sys.modules.get("distributed"), "Client", ())):
        from .cluster import OnCluster

        return OnCluster(job, workers)
    if hasattr(workers, "submit") and not isinstance(workers, type):
        # Executors have no public size, but those of the standard library and loky have this.
        size = getattr(workers, "_max_workers", None)
        return OnExecutor(job, workers, size or (usable_cores() if vectorized else None))
    if callable(workers) and not hasattr(workers, "submit"):
        return OnMap(job, workers, usable_cores() if vectorized else None)
    raise TypeError(
        "workers must be a count, an Executor, a Dask Client or a map-like callable such as "
        f"Pool().map, not {workers!r}"
    )
