"""Evaluates single points as workers fall free, for asynchronous runs."""

from typing import Any

from ..._problem.constraints import Constraints
from .. import parallel
from ..parallel.job import Job
from .constrained import ConstrainedJob
from .server import Server
from .teams import CallerAlone, ExecutorTeam


def server_for(
    fun: Any,
    args: tuple[Any, ...],
    vectorized: bool,
    workers: Any,
    dim: int,
    constraints: Constraints | None,
    timeout: float | None,
) -> Server:
    kind = parallel.kind_of(workers, timeout)
    if kind == "map":
        raise ValueError(
            "asynchronous=True cannot use a map as workers, because a map takes a whole batch and "
            "returns when its slowest point is done: pass a count, an Executor such as "
            "ProcessPoolExecutor, or a Dask Client"
        )
    if constraints is None:
        job = Job(fun, args, vectorized, dim)
    else:
        job = ConstrainedJob(fun, args, vectorized, dim, constraints.for_workers())
    if kind == "executor":
        size = parallel.size_of(workers)
        team = ExecutorTeam(job, workers, size or parallel.usable_cores(), is_guess=size is None)
        return Server(team, constraints)
    if kind == "cluster":
        from ..parallel.cluster import ClusterTeam

        return Server(ClusterTeam(job, workers), constraints)
    count = parallel.read_count(workers)
    if count == 1 and timeout is None:
        return Server(CallerAlone(job), constraints)
    return Server(parallel.own_team(job, count, timeout), constraints)
