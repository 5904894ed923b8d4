"""Runs and published numbers as tables: a row for each function, a column for each method."""

import csv
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files
from operator import attrgetter

import numpy as np

from .._types import Floats
from ._experiments import EXPERIMENTS
from ._plan import Task
from ._store import LABELS
from ._trial import Outcome

Table = dict[str, dict[str, float]]  # by column, then by row

NAMES = {
    "fa": "FA",
    "cfa": "CFA",
    "apfa": "ApFA",
    "rafa": "RaFA",
    "nafa": "NaFA",
    "mfans": "MFANS",
    "paper": "DPTCFA",
    "adaptive": "Adaptive",
    "nafa+nmsm": "NaFA + NMSM",
    "mfans+nmsm": "MFANS + NMSM",
    "paper+yang": "DPTCFA, 1/T",
}
# The paper's errors on these cannot be errors from the true minimum: see docs/study.md.
INCOMPARABLE = ("f10", "f14", "f20", "f21", "f22", "f23")


def display_name(method: str) -> str:
    return NAMES.get(method, method)


def published(*numbers: int) -> Table:
    """Return the paper's tables of these numbers side by side, under our names for the methods."""
    methods = {shown: method for method, shown in NAMES.items()}
    table: Table = defaultdict(dict)
    for number in numbers:
        text = (files(__package__) / "published" / f"table{number}.csv").read_text("utf-8")
        header, *rows = csv.reader(text.splitlines())
        for label, *cells in rows:
            for column, cell in zip(header[1:], cells, strict=True):
                table[methods.get(column, column)][label] = float(cell)
    return dict(table)


def published_errors(experiment: str, dim: int) -> Table:
    numbers = {("comparison", 30): (5,), ("comparison", 50): (6,), ("parameters", 30): (2, 3)}
    return published(*numbers.get((experiment, dim), ()))


def only(table: Table, columns: Iterable[str]) -> Table:
    return {column: table[column] for column in columns if column in table}


def shared_rows(table: Table) -> list[str]:
    return [label for label in LABELS if table and all(label in rows for rows in table.values())]


def as_matrix(table: Table, labels: Sequence[str]) -> Floats:
    return np.array([[rows[label] for rows in table.values()] for label in labels])


class Results:
    """The runs of one experiment, dimension and placement of the optimum."""

    def __init__(self, experiment: str, dim: int) -> None:
        self.experiment, self.dim = experiment, dim
        self.runs: dict[tuple[str, str], list[Outcome]] = {}  # by method and function

    @property
    def methods(self) -> list[str]:
        present = {method for method, _ in self.runs}
        return [method for method in EXPERIMENTS[self.experiment].methods if method in present]

    def table(self, summary: Callable[[list[Outcome]], float]) -> Table:
        return {
            method: {
                label: summary(self.runs[method, label])
                for label in LABELS
                if (method, label) in self.runs
            }
            for method in self.methods
        }

    def means(self, field: str = "error") -> Table:
        read = attrgetter(field)
        return self.table(lambda runs: sum(read(run) / len(runs) for run in runs))


def group(outcomes: Mapping[Task, Outcome]) -> dict[tuple[str, int, str], Results]:
    """Return results by experiment, dimension and placement, whatever order they were made in."""
    groups: dict[tuple[str, int, str], Results] = {}
    for task in sorted(outcomes, key=lambda task: (task.dim, task.run)):
        key = task.experiment, task.dim, task.placement
        results = groups.setdefault(key, Results(task.experiment, task.dim))
        results.runs.setdefault((task.method, task.function), []).append(outcomes[task])
    return groups
