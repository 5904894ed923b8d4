"""Evaluates batches on threads, processes, an executor, a map or a Dask cluster.

The values reach the run in the points' order, whoever computes them, and the number of workers
never changes a batch. That is why a seed gives the same bits for any `workers`.
"""

import importlib.util
import multiprocessing
import numbers
import os
import sys
from typing import Any, Literal

from ... import _checks
from ..._extras import install_hint
from ..._problem.constraints import Constraints
from ..._warn import warn
from ..evaluator import Evaluator
from .executors import CallerAlone, ExecutorTeam
from .job import Job
from .maps import OnMap
from .server import Server
from .spread import OnTeam
from .team import Team
from .threads import ThreadTeam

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


def has_gil() -> bool:
    return bool(getattr(sys, "_is_gil_enabled", lambda: True)())


def why_no_processes() -> str | None:
    if not _has_loky():
        return f"processes need loky: {install_hint('loky', 'parallel')}"
    if multiprocessing.current_process().daemon:
        return "this process is a daemon, which may not start others"
    return None


def _processes(job: Job, count: int, timeout: float | None) -> Team:
    from .processes import ProcessTeam
    from .shipping import pack

    if timeout is None:
        way, advice = f"workers={count}", f". For threads, pass workers=ThreadPoolExecutor({count})"
    else:
        way = "eval_timeout"
        advice = (
            ". Only a process can be killed: pass a Python function that loads or opens what it "
            "needs when it is called"
        )
    return ProcessTeam(job, pack(job, way, advice), count, timeout)


def own_team(job: Job, count: int, timeout: float | None) -> Team:
    """Return processes if they are needed, to escape the GIL or to be killed, or else threads."""
    if timeout is not None:
        if reason := why_no_processes():
            kind = RuntimeError if _has_loky() else ModuleNotFoundError
            raise kind(f"eval_timeout evaluates in processes that it can kill, but {reason}")
        return _processes(job, count, timeout)
    if not ((job.needs_gil or job.has_python_constraints) and has_gil()):
        return ThreadTeam(job, count)
    if not (reason := why_no_processes()):
        try:
            return _processes(job, count, None)
        except TypeError as error:
            if job.needs_gil and (job.vectorized or not job.is_njit):
                raise
            culprit = "its args or constraints" if job.has_python_constraints else "its args"
            reason = f"{culprit} cannot be pickled ({error.__cause__})"
    if job.needs_gil:
        warn(
            f"workers={count} uses threads, which help only if the objective releases the GIL, "
            f"because {reason}"
        )
    return ThreadTeam(job, count)


def read_count(workers: Any) -> int:
    if workers != -1 and workers < 1:
        raise ValueError(f"workers must be at least 1, or -1 for all cores, not {workers}")
    return _checks.count("workers", usable_cores() if workers == -1 else workers, 1, MAX_WORKERS)


def size_of(executor: Any) -> int | None:
    """Executors have no common name for it. The first is the standard library's and loky's."""
    sizes = (getattr(executor, name, 0) for name in ("_max_workers", "max_workers", "num_workers"))
    return next((size for size in sizes if isinstance(size, int) and size > 0), None)


def kind_of(workers: Any, timeout: float | None) -> Literal["count", "cluster", "executor", "map"]:
    """Refuse what is none of these, or cannot keep to the time limit."""
    kind: Literal["cluster", "executor", "map"]
    if isinstance(workers, numbers.Real) and not isinstance(workers, bool):
        return "count"
    if isinstance(workers, getattr(sys.modules.get("distributed"), "Client", ())):
        kind, name = "cluster", "a Dask Client"
    elif hasattr(workers, "submit") and not isinstance(workers, type):
        kind, name = "executor", "an Executor"
    elif callable(workers) and not hasattr(workers, "submit"):
        kind, name = "map", "a map"
    else:
        raise TypeError(
            "workers must be a count, an Executor, a Dask Client or a map-like callable such as "
            f"Pool().map, not {workers!r}"
        )
    if timeout is not None:
        raise ValueError(
            f"eval_timeout cannot be used with {name} as workers, because its tasks cannot be "
            "killed: pass a count as workers, or let the objective keep its own limit, as with "
            "subprocess.run(..., timeout=...), and return NaN"
        )
    return kind


def _team_for(job: Job, kind: str, workers: Any, timeout: float | None) -> Team:
    if kind == "executor":
        return ExecutorTeam(job, workers, size_of(workers), usable_cores())
    if kind == "cluster":
        from .cluster import ClusterTeam

        return ClusterTeam(job, workers)
    count = read_count(workers)
    return CallerAlone(job) if count == 1 and timeout is None else own_team(job, count, timeout)


def parallel_evaluator(
    fun: Any, args: tuple[Any, ...], vectorized: bool, workers: Any, dim: int, timeout: float | None
) -> Evaluator | None:
    """Return None if the calling thread is to do the work."""
    kind = kind_of(workers, timeout)
    if kind == "count" and read_count(workers) == 1 and timeout is None:
        return None
    job = Job(fun, args, vectorized, dim)
    if kind == "map":
        return OnMap(job, workers, usable_cores() if vectorized else None)
    return OnTeam(_team_for(job, kind, workers, timeout))


def server_for(
    fun: Any,
    args: tuple[Any, ...],
    vectorized: bool,
    workers: Any,
    dim: int,
    constraints: Constraints | None,
    timeout: float | None,
) -> Server:
    kind = kind_of(workers, timeout)
    if kind == "map":
        raise ValueError(
            "asynchronous=True cannot use a map as workers, because a map takes a whole batch and "
            "returns when its slowest point is done: pass a count, an Executor such as "
            "ProcessPoolExecutor, or a Dask Client"
        )
    job = Job(fun, args, vectorized, dim, constraints and constraints.for_workers())
    return Server(_team_for(job, kind, workers, timeout), constraints)
