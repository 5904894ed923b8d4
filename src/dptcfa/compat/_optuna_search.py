"""An `Optimizer` that spends no trial on a point whose outcome it has had."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .._api.optimizer import Optimizer
from .._api.pareto import ParetoOptimizer
from ..methods.adaptive.settings import Variant
from ..methods.adaptive.tuning import Tuning
from ..methods.pareto.tuning import EACH, SUM, SURROGATE, ParetoTuning, Step
from ._optuna_space import Axes, Point

_VAST = 10**15  # evaluations. With a limit, a run does not stop by itself
_MOST_REPEATS = 100  # known points in a row, after which a search has nothing new for now
_PENALTY = 2
# A sampler is not told how many trials there will be, and most studies are short.
_FOR_FRONTS = ParetoTuning(
    planned_budgets=(30, 30), small_opening=(Step(SURROGATE, SUM, 25), Step(SURROGATE, EACH, 14))
)
_METHOD = Variant(tuning=Tuning(surrogate_opening=100), pareto_tuning=_FOR_FRONTS)

Rank = tuple[float, ...]
LAST_RANK: Rank = math.inf, math.inf


class Outcome(NamedTuple):
    values: tuple[float, ...]  # to be minimized, and all NaN if a search cannot use one of them
    constraints: Mapping[str, float]  # none may be positive

    @property
    def has_failed(self) -> bool:
        return math.isnan(self.values[0])

    def rank(self) -> Rank:
        """Objectives count in their order, so the lowest rank is that of a point of the front."""
        violation = sum(max(one, 0) for one in self.constraints.values())
        return LAST_RANK if self.has_failed else (violation, *self.values)


def _spread(numbers: Iterable[float]) -> float:
    finite = [number for number in numbers if math.isfinite(number)]
    return float(np.ptp(np.quantile(finite, [0.1, 0.75]))) or 1.0 if finite else 1.0


def penalty_weights(outcomes: list[Outcome], names: list[str], objective: int) -> dict[str, float]:
    """Each is meant to be above its multiplier, so that the minimum stays where it is."""
    spread = _PENALTY * _spread(one.values[objective] for one in outcomes)
    return {
        name: spread / _spread(one.constraints.get(name, math.nan) for one in outcomes)
        for name in names
    }


class StudySearch:
    """It follows the constraints that are named, and adds those with weights to the values.

    `weights` has a dict for each objective, which may be empty.
    """

    def __init__(
        self, axes: Axes, constraint_names: list[str], weights: list[dict[str, float]], seed: int
    ) -> None:
        self._constraint_names, self._weights = constraint_names, weights
        self.follows_constraints = bool(constraint_names)
        self._told: dict[Point, Outcome] = {}
        # By the variables that a trial has read, and their values. No other can have mattered.
        self._known: dict[tuple[int, ...], dict[Point, Outcome]] = {}
        self._optimizer = (Optimizer if len(weights) == 1 else ParetoOptimizer)(
            axes.bounds,
            method=_METHOD,
            max_evals=_VAST,
            rng=seed,
            asynchronous=True,
            constraints=[{"type": "ineq", "fun": self._slacks}] if constraint_names else (),
            integrality=axes.integrality,
            log_scale=axes.log_scale,
        )

    def _slacks(self, x: list[float]) -> list[float]:
        """The optimizer asks for them as it is told the value. One that was not set is met."""
        outcome = self._told[tuple(x)]
        missing = math.nan if outcome.has_failed else 0.0
        return [-outcome.constraints.get(name, missing) for name in self._constraint_names]

    def _recall(self, point: Point) -> Outcome | None:
        found = (known.get(tuple(point[j] for j in read)) for read, known in self._known.items())
        return self._told.get(point) or next(filter(None, found), None)

    def ask(self, running: list[dict[int, float]]) -> Point | None:
        """A point that is running stays out, and is told when that trial ends."""
        for _ in range(_MOST_REPEATS):
            if self._optimizer.done or not len(rows := self._optimizer.ask(1)):
                break
            point = tuple(rows[0].tolist())
            if outcome := self._recall(point):
                self.tell(point, outcome)
            elif dict(enumerate(point)) not in running:
                return point
        return None

    def tell(self, point: Point, outcome: Outcome, read: tuple[int, ...] = ()) -> None:
        # A second value would bring a warning that names an option which the sampler lacks.
        outcome = self._told.setdefault(point, outcome)
        if 0 < len(read) < len(point):
            self._known.setdefault(read, {}).setdefault(tuple(point[j] for j in read), outcome)
        values = list(outcome.values)
        for i, weights in enumerate(self._weights):
            for name, weight in weights.items():
                values[i] += weight * max(outcome.constraints.get(name, 0.0), 0.0)
        self._optimizer.tell(values, points=[point])
