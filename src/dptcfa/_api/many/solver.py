"""What one worker holds: a compiled driver, with its own copy of the dictionary."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ..._core.base.stream import seed_key
from ..._core.many.driver import Driver
from ..._core.objectives.residuals import Loss
from ..._core.objectives.values import quiet_arithmetic
from ..._problem.variables import Problem
from ..._types import Floats
from ...methods.adaptive.tuning import Tuning
from .model import Model
from .terms import Terms

_SECONDS_AT_A_TIME = 0.03
_MOST_LANES, _NUMBERS_IN_LANES = 128, 200_000  # fits that step together, and their Jacobians' size
_DRAWS_AT_ONCE, _NUMBERS_AT_ONCE = 16, 100_000
_MOST_ENTRIES, _NUMBERS_IN_DICTIONARY = 1024, 4_000_000


class Setup(NamedTuple):
    """All that is the same for every fit. It can be pickled."""

    model: Model
    variables: dict[str, Any]  # the arguments of `Problem`
    loss: Loss
    are_counts: bool
    terms: Terms
    weights: Floats  # of the rows, in matching
    guess: Floats | None  # if all data sets share one
    is_loose: bool
    seed: int

    @property
    def contents(self) -> str:
        return "the model and its args"

    @property
    def capacity(self) -> int:
        each = len(self.weights) * (len(self.terms.linear) + len(self.terms.effects) + 1)
        return min(max(_NUMBERS_IN_DICTIONARY // each, 8), _MOST_ENTRIES)

    def problem(self) -> Problem:
        return Problem(**self.variables, is_fit=True)

    def driver(self, is_for_probes: bool = False) -> Driver:
        problem, tuning, n_rows = self.problem(), Tuning(), len(self.weights)
        dim = problem.space.box.dim
        chance = tuning.magnitude_chance_if_loose if self.is_loose else tuning.magnitude_chance
        shared = ("hop_chance", "adjacent_chance", "share_drawn", "longest_fit_hop", "n_draws")
        chances = {name: getattr(tuning, name) for name in shared} | {
            "magnitude_chance": chance,
            "least_draws": tuning.hop_draws[0],
            "most_draws": tuning.hop_draws[1],
            "is_loose": self.is_loose,
        }
        n_lanes = min(max(_NUMBERS_IN_LANES // (dim * n_rows), 1), _MOST_LANES)
        return Driver(
            *(problem.space, problem.reachable(), self.loss, self.are_counts),
            *(self.model.for_driver(), self.terms, self.weights),
            chances=chances,
            guess=None if self.guess is None else problem.to_box(self.guess[None])[0],
            key=seed_key(self.seed),
            n_lanes=n_lanes if self.model.vectorized and not is_for_probes else 1,
            size=max(dim + 1, min(_DRAWS_AT_ONCE, _NUMBERS_AT_ONCE // n_rows)),
            capacity=1 if is_for_probes else self.capacity,
        )


class Chunk(NamedTuple):
    indices: Any
    values: Floats
    sigma: Floats | None
    guesses: Floats | None  # in the box
    entries: Floats  # of the dictionary, which only grows: points of the box and their lengths
    effort: dict[str, Any]


class Solved(NamedTuple):
    indices: Any
    summaries: Any
    estimates: (
        Floats  # for each fit: x, its errors, its linear lengths, and the rows of its covariance
    )
    nfev: int
    seconds: float


class Solver:
    def __init__(self, setup: Setup) -> None:
        self._driver = setup.driver()
        self._n_entries = 0

    def solve(self, chunk: Chunk, is_halted: Callable[[], bool] = bool) -> Solved:
        """Once it is halted, what it returns is incomplete."""
        driver = self._driver
        with quiet_arithmetic():
            while self._n_entries < len(chunk.entries) and not is_halted():
                self._n_entries += driver.learn(chunk.entries[self._n_entries :])
            began, nfev = time.perf_counter(), driver.nfev
            arrays = driver.load(*chunk[:4], chunk.effort)
            while not (is_halted() or driver.run(_SECONDS_AT_A_TIME)):
                pass
        return Solved(chunk.indices, *arrays, driver.nfev - nfev, time.perf_counter() - began)
