"""Each test function's name, range and optimum. The formulas are in csrc/kernels/functions.h."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Floats

# A point where the function is least, and its value there, for a number of variables.
Optimum = Callable[[int], tuple[Floats, float]]

# Extremes in one variable, as (where, value): Newton's method in extended precision.
COSINES_LOWEST = (-1.425128428319761, -12.870885497725684)
COSINES_HIGHEST = (-0.8003211004719731, 14.508007927195033)
SINES_LOWEST = (-1.114099687581852, -14.83795002571059)
STYBLINSKI_TANG_LOWEST = (-2.903534027771177, -39.16616570377141)
SCHWEFEL_LOWEST = (420.96874635998205, 0.0)


def on_diagonal(where: float, value: float = 0.0) -> Optimum:
    return lambda dim: (np.full(dim, where), value)


def separable(where: float, value: float) -> Optimum:
    return lambda dim: (np.full(dim, where), value * dim)


def ridge_optimum(dim: int) -> tuple[Floats, float]:
    point = np.zeros(dim)
    point[0] = -5.0
    return point, -5.0


def shubert_optimum(dim: int) -> tuple[Floats, float]:
    """One factor is as low as can be, and all others as high."""
    point = np.full(dim, COSINES_HIGHEST[0])
    point[0] = COSINES_LOWEST[0]
    return point, COSINES_LOWEST[1] * COSINES_HIGHEST[1] ** (dim - 1)


def ackley_optimum(dim: int) -> tuple[Floats, float]:
    """Descend in the deepest basin. The ends of a long chain do not reach its middle."""
    x = np.full(min(dim, 24), -1.1)
    left, right = x[:-1], x[1:]
    for _ in range(40):
        pull = np.exp(-0.2) / np.hypot(left, right)
        left_slope = pull * left - 6 * np.sin(2 * left)
        right_slope = pull * right + 6 * np.cos(2 * right)
        left -= left_slope / 16
        right -= right_slope / 16
    middle = len(x) // 2
    x = np.insert(x, middle, np.full(dim - len(x), x[middle]))
    left, right = x[:-1], x[1:]
    terms = np.exp(-0.2) * np.hypot(left, right) + 3 * (np.cos(2 * left) + np.sin(2 * right))
    return x, float(terms.sum())


class Entry(NamedTuple):
    number: int
    name: str
    low: float
    high: float
    optimum: Optimum = on_diagonal(0.0)
    max_dim: int = 1_000_000

    @property
    def label(self) -> str:
        return f"f{self.number}"


CATALOGUE = (
    Entry(1, "brown", -1, 4),
    Entry(2, "powell_sum", -1, 1),
    Entry(3, "sum_squares", -10, 10),
    Entry(4, "step_2", -100, 100),
    Entry(5, "schwefel_1_2", -100, 100),
    Entry(6, "schwefel_2_22", -100, 100),
    Entry(7, "schwefel_2_23", -10, 10),
    Entry(8, "schwefel_2_26", -500, 500, separable(*SCHWEFEL_LOWEST)),
    Entry(9, "griewank", -100, 100),
    Entry(10, "ridge", -5, 5, ridge_optimum),
    Entry(11, "sphere", 0, 10),
    Entry(12, "zakharov", -5, 10),
    Entry(13, "alpine_1", -10, 10),
    Entry(14, "ackley_4", -35, 35, ackley_optimum),
    Entry(15, "periodic", -10, 10, on_diagonal(0.0, 0.9)),
    Entry(16, "quartic", -1.28, 1.28),
    Entry(17, "rastrigin", -5.12, 5.12),
    Entry(18, "xin_she_yang_3", -20, 20, on_diagonal(0.0, -1.0)),
    Entry(19, "xin_she_yang_4", -10, 10, on_diagonal(0.0, -1.0)),
    Entry(20, "shubert", -10, 10, shubert_optimum, max_dim=265),  # its values overflow beyond
    Entry(21, "shubert_3", -10, 10, separable(*SINES_LOWEST)),
    Entry(22, "shubert_4", -10, 10, separable(*COSINES_LOWEST)),
    Entry(23, "styblinski_tang", -5, 5, separable(*STYBLINSKI_TANG_LOWEST)),
    Entry(24, "rosenbrock", -30, 30, on_diagonal(1.0)),
    Entry(25, "penalized_1", -50, 50, on_diagonal(-1.0)),
    Entry(26, "penalized_2", -50, 50, on_diagonal(1.0)),
)
_BY_NAME = {key: entry for entry in CATALOGUE for key in (entry.name, entry.label)}


def find(name: str) -> Entry:
    """Look up a name or a label. The paper's spellings, such as "Schwefel 2.22", work too."""
    if not isinstance(name, str):
        raise TypeError(
            f'a function\'s name is a string such as "rastrigin" or "f17", not {name!r}'
        )
    entry = _BY_NAME.get(re.sub(r"[-. ]", "_", name.lower()))
    if entry is None:
        choices = ", ".join(entry.name for entry in CATALOGUE)
        raise ValueError(f"there is no function {name!r}; choose f1 to f26, or one of: {choices}")
    return entry
