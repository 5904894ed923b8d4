"""Solves chunks in the calling thread, on threads, or on processes, and returns them in order."""

import collections
import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from .solver import Chunk, Setup, Solved, Solver

Map = Callable[[Iterable[Chunk]], Iterator[Solved]]

_SECONDS_TO_WAIT = 0.05  # on Windows, a longer wait would hold up Ctrl-C
_local = threading.local()


def _solve_here(setup: Setup, chunk: Chunk, is_halted: Callable[[], bool] = bool) -> Solved:
    if not hasattr(_local, "solver"):
        _local.solver = Solver(setup)
    solver: Solver = _local.solver
    return solver.solve(chunk, is_halted)


def _in_order(submit: Callable[[Chunk], Future[Solved]], most_out: int) -> Map:
    def solve_all(chunks: Iterable[Chunk]) -> Iterator[Solved]:
        out: collections.deque[Future[Solved]] = collections.deque()
        unsent = iter(chunks)
        while True:
            while len(out) < most_out and (chunk := next(unsent, None)) is not None:
                out.append(submit(chunk))
            if not out:
                return
            if wait([out[0]], _SECONDS_TO_WAIT).done:
                yield out.popleft().result()

    return solve_all


@contextlib.contextmanager
def team(setup: Setup, n_workers: int) -> Iterator[Map]:
    if n_workers == 1:
        solver = Solver(setup)
        yield lambda chunks: map(solver.solve, chunks)
        return
    halt = threading.Event()
    pool: Any = ThreadPoolExecutor(n_workers, "dptcfa")
    try:
        yield _in_order(lambda chunk: pool.submit(_solve_here, setup, chunk, halt.is_set), 4 * n_workers)
    finally:
        halt.set()
        pool.shutdown(cancel_futures=True)
