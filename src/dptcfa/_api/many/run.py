"""The rounds of fits, from the stack to the arrays of the result."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._types import Floats
from .experience import Experience
from .labels import relabel
from .order import Round, rounds
from .preparation import Prepared
from .result import FitManyResult, FitStatus
from .solver import Chunk, Solved
from .stack import Stack
from .team import Map

_UNSOLVED = -1  # in place of a status
_EARLY = 256  # fits, which are repeated if they fail
_SECONDS_PER_CHUNK = 0.04
_MOST_IN_CHUNK, _NUMBERS_IN_CHUNK = 4096, 600_000


def empty_result(count: int, names: tuple[str, ...], seed: int) -> FitManyResult:
    """With one axis for the data sets, none of which has data."""
    dim = len(names)
    return FitManyResult(
        x=np.full((count, dim), math.nan),
        stderr=np.full((count, dim), math.nan),
        covariance=np.full((count, dim, dim), math.nan),
        fun=np.full(count, math.nan),
        dof=np.zeros(count, np.int32),
        status=np.full(count, FitStatus.NO_DATA, np.int8),
        success=np.zeros(count, bool),
        names=names,
        nfev=0,
        seed=seed,
    )


class Run:
    def __init__(self, stack: Stack, prepared: Prepared, n_workers: int) -> None:
        setup, first, self._symmetries, _ = prepared
        self._stack, self._setup, self._problem = stack, setup, setup.problem()
        self._experience = Experience(setup, self._problem, first, stack.count)
        self._n_workers = n_workers
        numbers = stack.n_rows + self._problem.dim**2
        self._most = min(max(_NUMBERS_IN_CHUNK // numbers, 1), _MOST_IN_CHUNK)
        self._size = 1  # of a chunk that takes about _SECONDS_PER_CHUNK
        self._n_entries = 0  # of the dictionary, that have been sent

    def _guesses(self, indices: Any) -> Floats | None:
        if self._stack.guesses is None:
            return None
        rows = self._stack.guesses[indices]
        rows[np.isnan(rows).any(axis=1)] = math.nan
        return self._problem.to_box(rows).copy(order="C")

    def _chunk_size(self, round_: Round, n_left: int) -> int:
        if self._setup.model.vectorized:
            return self._most  # it may round otherwise in another column, so workers must not count
        # Shorter ones at the end of a round keep all workers busy.
        each = -(-(round_.end - round_.first) // self._n_workers)
        return min(self._size, each, max(n_left // self._n_workers, self._size // 6, 1))

    def _chunks(self, round_: Round, status: Any) -> Iterator[Chunk]:
        first = round_.first
        while first < round_.end:
            size = self._chunk_size(round_, round_.end - first)
            indices = round_.indices(first, size)
            first += size
            if len(indices := indices[status[indices] < 0]):
                learned = self._experience.entries, self._experience.effort
                self._n_entries = len(self._experience.entries)
                yield Chunk(indices, *self._stack.read(indices), self._guesses(indices), *learned)

    def _store(self, solved: Solved, result: FitManyResult, may_repeat: bool) -> int:
        """Return how many of these fits are final."""
        indices, summaries, estimates = solved[:3]
        guesses = None if self._stack.guesses is None else self._stack.guesses[indices]
        if self._setup.guess is not None:
            guesses = self._setup.guess[np.newaxis]
        relabel(estimates, self._symmetries, guesses)
        self._experience.note(summaries, estimates[:, :3:2])
        result.x[indices], result.stderr[indices] = estimates[:, 0], estimates[:, 1]
        result.covariance[indices], result.fun[indices] = estimates[:, 3:], summaries["fun"]
        result.dof[indices], status = summaries["dof"], summaries["status"]
        result.success[indices] = status <= FitStatus.ON_BOUND
        if may_repeat:  # with a fuller dictionary
            status[(status == FitStatus.NOT_DETERMINED) | (status == FitStatus.DOUBTFUL)] = (
                _UNSOLVED
            )
        result.status[indices] = status
        result.nfev += solved.nfev
        wanted = _SECONDS_PER_CHUNK * len(indices) / max(solved.seconds, 1e-6)
        self._size = int(min(max(wanted, 1), self._most))
        return int(np.count_nonzero(status >= 0))

    def solve(self, solve_all: Map, result: FitManyResult, show: Callable[[int], Any]) -> None:
        result.status[:] = _UNSOLVED
        for round_ in rounds(self._stack.count):
            for solved in solve_all(self._chunks(round_, result.status)):
                show(self._store(solved, result, round_.block == 1 and round_.first < _EARLY))
            self._experience.end_round()
        # Every worker evaluates the dictionary for itself, but it counts once.
        result.nfev += self._n_entries * (self._problem.space.box.dim + 1)
