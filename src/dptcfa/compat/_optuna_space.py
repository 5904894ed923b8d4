"""Which of a study's parameters we search, and how they become a point of an `Optimizer`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

Distributions = dict[str, BaseDistribution]
Numeric = FloatDistribution | IntDistribution
Point = tuple[float, ...]

PATIENCE = 20  # completed trials in a row, after which a new or changed parameter is steady
_MEMORY = 100  # completed trials, after which a parameter that none had is taken to be gone


def contains(distribution: BaseDistribution, value: Any) -> bool:
    try:
        return distribution._contains(distribution.to_internal_repr(value))
    except (ValueError, OverflowError):
        return False


@dataclass(slots=True)
class _Streak:
    """The latest completed trials in a row that gave a parameter one distribution."""

    distribution: BaseDistribution
    first: int
    last: int
    patience: int = PATIENCE


class Census:
    """Sorts the parameters of completed trials into the steady numbers and the others.

    Optuna's own intersection would lose a parameter for good once its range had been edited.
    """

    def __init__(self) -> None:
        self.n_trials = 0
        self.steady: Distributions = {}
        self.others: set[str] = set()
        self._streaks: dict[str, _Streak] = {}

    def count(self, trial: FrozenTrial) -> None:
        now = self.n_trials
        self.n_trials += 1
        for name, distribution in trial.distributions.items():
            if distribution.single():
                continue
            streak = self._streaks.setdefault(name, _Streak(distribution, now, now - 1))
            if streak.last < now - 1 or streak.distribution != distribution:
                # Each change of the space costs a new search, so a fickle one must wait longer.
                if streak.first and streak.last - streak.first + 1 >= streak.patience:
                    streak.patience *= 4
                streak.distribution, streak.first = distribution, now
            streak.last = now
        self._streaks = {n: s for n, s in self._streaks.items() if now - s.last < _MEMORY}
        self.steady = {
            name: streak.distribution
            for name, streak in sorted(self._streaks.items())
            if isinstance(streak.distribution, Numeric)
            and streak.last == now
            and (streak.first == 0 or now - streak.first + 1 >= streak.patience)
        }
        self.others = self._streaks.keys() - self.steady.keys()


def _step(distribution: Numeric) -> float:
    """Return the step of a parameter that is searched by its index, or else 0."""
    return 0 if distribution.log else distribution.step or 0


class Axes:
    """A variable for each parameter. One with steps is the number of them above its low end."""

    def __init__(self, distributions: Distributions) -> None:
        self.distributions = {n: d for n, d in distributions.items() if isinstance(d, Numeric)}
        each = self.distributions.values()
        self.bounds = [
            (0, round((d.high - d.low) / _step(d))) if _step(d) else (d.low, d.high) for d in each
        ]
        self.integrality = [d.step is not None for d in each]
        self.log_scale = [d.log for d in each]

    def point_of(self, params: Mapping[str, Any]) -> Point | None:
        """Return None if a parameter is missing, out of range or between two steps."""
        point = []
        for name, d in self.distributions.items():
            if name not in params or not contains(d, params[name]):
                return None
            value = d.to_internal_repr(params[name])
            point.append(float(round((value - d.low) / _step(d))) if _step(d) else value)
        is_inside = all(
            float(low) <= x <= float(high)
            for x, (low, high) in zip(point, self.bounds, strict=True)
        )
        return tuple(point) if is_inside else None

    def params_of(self, point: Point) -> dict[str, Any]:
        params = {}
        for (name, d), x in zip(self.distributions.items(), point, strict=True):
            value = x if d.step is None else int(x)
            params[name] = min(d.low + value * _step(d) if _step(d) else value, d.high)
        return params
