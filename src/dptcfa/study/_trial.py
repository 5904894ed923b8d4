"""One run: its problem, method and seed, and what is measured of it."""

import hashlib
import time
from typing import Any, NamedTuple

import numpy as np

from .. import functions
from .._api.optimizer import Optimizer
from .._types import Floats
from ..functions._function import Function
from ..methods.baselines import Baseline
from ..methods.paper import Paper
from ..methods.schedule import Settings
from ._experiments import GRAPHS, WITH_NMSM, WITH_YANG
from ._plan import Protocol, Task

CURVE_POINTS = 51
TOLERANCE = 1e-8  # at equal evaluations, a smaller error counts as 0
EQUAL_ITERATIONS = ("comparison", "parameters")
# In 5,000 iterations these would not spend a budget of evaluations.
FRUGAL = ("rafa", "nafa", "mfans")


class Outcome(NamedTuple):
    seed: int
    error: float
    evaluations: int
    iterations: int
    cpu_seconds: float
    # For the paper's method at equal iterations; else NaN.
    error_before_nmsm: float
    scale_free_leads: float
    ring_leads: float
    curve: Floats  # the error at each of `checkpoints`


def derive(*parts: object) -> int:
    """Return 53 bits that depend on nothing but the parts, so no run depends on the others."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8]) >> 11


def make_function(task: Task, seed: int) -> Function:
    plain = functions.get(task.function, task.dim)
    if task.placement == "published":
        return plain
    low, high = plain.bounds.T
    if task.placement == "tenth":
        shift = (high - low) / 10
        shift = np.where(plain._minimizer + shift <= high, shift, -shift)
    else:  # anywhere in the middle 80% of each range, and the same for every method
        draws = [derive(seed, task.function, task.dim, task.run, j) for j in range(task.dim)]
        shift = low + (0.1 + 0.8 * np.array(draws) / 2**53) * (high - low) - plain._minimizer
    return functions.get(task.function, task.dim, shift)


def make_method(task: Task, protocol: Protocol) -> str | Settings:
    name, n_global = task.method, protocol.global_iterations
    n_local = protocol.iterations - n_global
    if name == "adaptive":
        return name
    if name in WITH_NMSM:
        return Baseline(name.removesuffix("+nmsm"), n_global, n_local)
    if name in ("paper", WITH_YANG, *GRAPHS):
        core_size, links_per_node = GRAPHS.get(name, GRAPHS["Pa1"])
        return Paper(
            core_size=core_size,
            links_per_node=links_per_node,
            alpha_decay="yang" if name == WITH_YANG else "printed",
            global_iterations=n_global,
            local_iterations=n_local,
        )
    if name in FRUGAL and task.experiment not in EQUAL_ITERATIONS:
        return Baseline(name, protocol.evaluations(task.experiment, task.dim))
    return Baseline(name, protocol.iterations)


def checkpoints(protocol: Protocol, experiment: str, dim: int) -> Floats:
    """Where a curve is sampled: in iterations, or else in evaluations."""
    if experiment in EQUAL_ITERATIONS:
        return np.linspace(0, protocol.iterations, CURVE_POINTS)
    return np.geomspace(100, protocol.evaluations(experiment, dim), CURVE_POINTS).round()


def count_leads(history: Any, n_iterations: int) -> tuple[float, float]:
    """Count the iterations in which each population's best was as good as the other's.

    The history has a row for every 0.8% of a run, and each stands for the iterations up to it.
    """
    spans = np.diff(np.minimum(history.nit, n_iterations), prepend=0)
    return (
        float(spans[history.scale_free <= history.ring].sum()),
        float(spans[history.ring <= history.scale_free].sum()),
    )


class Trial:
    def __init__(self, task: Task, protocol: Protocol) -> None:
        self.task, self.protocol = task, protocol
        self.function = f = make_function(task, protocol.seed)
        self.counts_iterations = task.experiment in EQUAL_ITERATIONS and task.method != "adaptive"
        self.budget = protocol.evaluations(task.experiment, task.dim)
        is_exact = task.experiment in EQUAL_ITERATIONS
        self.target = None if is_exact else f.minimum + TOLERANCE * max(1, abs(f.minimum))
        self.optimizer = Optimizer(
            f.bounds,
            method=make_method(task, protocol),
            max_evals=None if self.counts_iterations else self.budget,
            target=self.target,
            rng=derive(protocol.seed, *task),
            history=True,
        )
        self.optimizer._run.has_warned = True  # on its noisy function the paper takes the luckiest

    def error(self, values: Any) -> Floats:
        """The height above the minimum. Rounding can take a value below it, which is no worse."""
        is_solved = self.target is not None and values <= self.target
        return np.where(is_solved, 0.0, np.maximum(values - self.function.minimum, 0))

    def curve(self, history: Any) -> Floats:
        at = checkpoints(self.protocol, self.task.experiment, self.task.dim)
        clock = history.nit if self.counts_iterations else history.nfev
        if not self.counts_iterations and self.task.experiment in EQUAL_ITERATIONS:
            at *= self.budget / self.protocol.iterations
        return self.error(history.fun[np.maximum(np.searchsorted(clock, at, "right") - 1, 0)])

    def run(self) -> Outcome:
        started = time.thread_time()
        self.optimizer.run(self.function)
        seconds = time.thread_time() - started
        result = self.optimizer.result
        history = result.history
        before, leads = np.nan, (np.nan, np.nan)
        if self.counts_iterations and "ring" in history.dtype.names:
            # NMSM leaves the two populations' records as they were.
            before = float(self.error(min(history.scale_free[-1], history.ring[-1])))
            leads = count_leads(history, self.protocol.global_iterations)
        error = float(self.error(result.fun))
        return Outcome(
            result.seed,
            error,
            result.nfev,
            result.nit,
            seconds,
            before,
            *leads,
            self.curve(history),
        )
