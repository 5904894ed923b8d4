"""Turns the user's choices into a list of runs."""

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any, NamedTuple, TypeVar

from .. import _checks
from ..functions._catalogue import CATALOGUE, find
from ._experiments import EXPERIMENTS, GRAPHS, METHODS

MAX_RUNS = 1000
MAX_DIM = 1000
MAX_TASKS = 2_000_000
QUICK_FUNCTIONS = ("f2", "f5", "f6", "f12", "f13", "f14", "f17", "f24")
QUICK_RUNS = 3
QUICK_SHARE = 0.2

T = TypeVar("T")


class Task(NamedTuple):
    experiment: str
    method: str
    function: str  # its label, such as "f17"
    dim: int
    placement: str
    run: int


class Protocol(NamedTuple):
    """What all the runs in a folder share."""

    seed: int
    quick: bool

    def scaled(self, count: int) -> int:
        return round(count * QUICK_SHARE) if self.quick else count

    @property
    def iterations(self) -> int:
        return self.scaled(5000)

    @property
    def global_iterations(self) -> int:
        return self.scaled(4000)

    def evaluations(self, experiment: str, dim: int) -> int:
        """The budget. At equal iterations only the adaptive method has one: the paper method's."""
        of_paper = 1_242_000
        budgets = {"comparison": of_paper, "kudela": 50_000}
        return self.scaled(budgets.get(experiment, min(10_000 * dim, of_paper)))


class Plan(NamedTuple):
    protocol: Protocol
    tasks: list[Task]


def _chosen(name: str, given: Any, check: Callable[[Any], T]) -> list[T] | None:
    if given is None:
        return None
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    values = list(dict.fromkeys(map(check, given)))
    if not values:
        raise ValueError(f"{name} is empty; leave it out to get the default")
    return values


def make_plan(
    experiments: Any, methods: Any, functions: Any, dims: Any, runs: Any, seed: Any, quick: Any
) -> Plan:
    protocol = Protocol(_checks.count("seed", seed), _checks.flag("quick", quick))
    experiments = _chosen(
        "experiments", experiments, lambda name: _checks.choice("an experiment", name, EXPERIMENTS)
    )
    methods = _chosen("methods", methods, lambda name: _checks.choice("a method", name, METHODS))
    entries = _chosen("functions", functions, find)
    dims = _chosen("dims", dims, lambda dim: _checks.count("a dimension", dim, 2, MAX_DIM))
    runs = None if runs is None else _checks.count("runs", runs, 1, MAX_RUNS)
    if protocol.quick:
        entries = entries or [find(label) for label in QUICK_FUNCTIONS]
        dims, runs = dims or [30], runs or QUICK_RUNS
    for entry, dim in product(entries or CATALOGUE, dims or ()):
        _checks.count(f"the dimension of {entry.name}", dim, 2, entry.max_dim)

    labels = [entry.label for entry in entries or CATALOGUE]
    tasks: list[Task] = []
    for name in experiments or EXPERIMENTS:
        experiment = EXPERIMENTS[name]
        entrants = [
            method
            for method in experiment.methods
            if methods is None or ("paper" if method in GRAPHS else method) in methods
        ]
        cases = list(product(dims or experiment.dims, labels, experiment.placements, entrants))
        if len(tasks) + len(cases) * (runs or experiment.runs) > MAX_TASKS:
            raise ValueError(f"a study is limited to {MAX_TASKS:,} runs; choose fewer dimensions")
        tasks += (
            Task(name, method, label, dim, placement, run + 1)
            for run in range(runs or experiment.runs)
            for dim, label, placement, method in cases
        )
    if not tasks:
        raise ValueError(f"none of the methods {methods} is in the experiments {experiments}")
    # All first runs come first, so that a study cut short has every cell, and time left is even.
    return Plan(protocol, sorted(tasks, key=lambda task: task.run))
