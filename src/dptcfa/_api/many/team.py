"""Solves chunks in the calling thread, on threads or on processes, and returns them in order."""

import collections
import contextlib
import functools
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from ..._warn import warn
from .solver import Chunk, Setup, Solved, Solver

Map = Callable[[Iterable[Chunk]], Iterator[Solved]]

_SECONDS_TO_WAIT = 0.05  # on Windows, a longer wait would hold up Ctrl-C
_CHUNKS_OUT = 4  # for each worker
_own = threading.local()


def _solve_on_thread(setup: Setup, halt: threading.Event, chunk: Chunk) -> Solved:
    if not hasattr(_own, "solver"):
        _own.solver = Solver(setup)
    solver: Solver = _own.solver
    return solver.solve(chunk, halt.is_set)


def _begin_process(packed: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    _own.packed = packed


def _solve_in_process(chunk: Chunk) -> Solved:
    if not hasattr(_own, "solver"):  # here, and not at the start, so that an error is returned
        from ..._evaluation.parallel.shipping import unpack

        _own.solver = Solver(unpack(_own.packed))
    solver: Solver = _own.solver
    return solver.solve(chunk)


def _in_order(
    pool: Any, solve: Callable[[Chunk], Solved], n_workers: int, chunks: Iterable[Chunk]
) -> Iterator[Solved]:
    out: collections.deque[Future[Solved]] = collections.deque()
    unsent = iter(chunks)
    while True:
        while len(out) < _CHUNKS_OUT * n_workers and (chunk := next(unsent, None)) is not None:
            out.append(pool.submit(solve, chunk))
        if not out:
            return
        if wait([out[0]], _SECONDS_TO_WAIT).done:
            yield out.popleft().result()


def _processes(setup: Setup, n_workers: int) -> Any:
    """Return a pool of them, or None if threads will do or must."""
    from ..._evaluation.parallel import has_gil, why_no_processes

    if setup.model.is_compiled or setup.model.vectorized or not has_gil():
        return None
    if reason := why_no_processes():
        warn(
            f"workers={n_workers} uses threads, which help only if the model releases the GIL, "
            f"because {reason}"
        )
        return None
    import loky

    from ..._evaluation.parallel.shipping import pack

    packed = pack(setup, f"workers={n_workers}")
    return loky.ProcessPoolExecutor(n_workers, initializer=_begin_process, initargs=(packed,))


@contextlib.contextmanager
def team(setup: Setup, n_workers: int) -> Iterator[Map]:
    if n_workers == 1:
        yield functools.partial(map, Solver(setup).solve)
    elif pool := _processes(setup, n_workers):
        try:
            yield functools.partial(_in_order, pool, _solve_in_process, n_workers)
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()
    else:
        halt = threading.Event()
        prefix = f"dptcfa_{id(halt):x}"
        pool = ThreadPoolExecutor(n_workers, prefix)
        try:
            solve = functools.partial(_solve_on_thread, setup, halt)
            yield functools.partial(_in_order, pool, solve, n_workers)
        finally:
            halt.set()
            pool.shutdown(cancel_futures=True)
            # The pool does not know of a thread whose start Ctrl-C interrupted.
            for thread in threading.enumerate():
                if thread.name.startswith(f"{prefix}_") and thread.is_alive():
                    thread.join()
