"""Which parameters a study has now, and how they become a point of an `Optimizer`."""

import math
from collections.abc import Iterable
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial

from .._problem.choice import Choice

# None stands for a range that keeps changing, as when it depends on another parameter.
Space = dict[str, BaseDistribution | None]
Point = tuple[float, ...]

# In completed trials.
_PATIENCE = 20  # with the same parameters, after which trials with others may be outdated
_EDITED = 5  # a range that changes sooner than this after its last change was not edited by hand
_SETTLED = 100  # with one range, after which it no longer counts as changing


def _names(trial: FrozenTrial) -> frozenset[str]:
    return frozenset(name for name, d in trial.distributions.items() if not d.single())


def _discrete_values(trials: Iterable[FrozenTrial], name: str) -> set[float] | None:
    values = set()
    for trial in trials:
        d: Any = trial.distributions[name]
        if not isinstance(d, CategoricalDistribution) and d.step is None:
            return None
        values.add(d.to_internal_repr(trial.params[name]))
    return values


class Census:
    """Follows the parameters of completed trials, conditional ones included.

    Optuna's own intersection would lose a parameter for good once its range had been edited.
    """

    def __init__(self) -> None:
        self.space: Space = {}
        self.outdated: set[int] = set()  # the numbers of trials of an earlier objective
        self._groups: dict[frozenset[str], list[FrozenTrial]] = {}  # by their parameters
        self._ranges: dict[str, tuple[BaseDistribution, int, bool]] = {}  # with their ages
        self._latest, self._n_alike = frozenset[str](), 0

    def count(self, trial: FrozenTrial) -> None:
        names = _names(trial)
        self._groups.setdefault(names, []).append(trial)
        self._latest, self._n_alike = names, 1 + self._n_alike * (names == self._latest)
        if self._n_alike == _PATIENCE:
            self._drop_outdated()
        for name in names:
            d = trial.distributions[name]
            last, age, is_changing = self._ranges.get(name, (d, _EDITED, False))
            is_changing = (is_changing and age < _SETTLED) or (d != last and age < _EDITED)
            self._ranges[name] = d, (age + 1) * (d == last), is_changing
            self.space[name] = None if is_changing else d

    def _drop_outdated(self) -> None:
        """Other parameters mean another objective, unless some choice or count explains them."""
        present = self._groups[self._latest]
        for names, trials in list(self._groups.items()):
            pairs = (
                (_discrete_values(trials, name), _discrete_values(present, name))
                for name in names & self._latest
            )
            if trials is not present and not any(a and b and not a & b for a, b in pairs):
                self.outdated.update(trial.number for trial in self._groups.pop(names))
        kept = frozenset[str]().union(*self._groups)
        self.space = {name: d for name, d in self.space.items() if name in kept}


def _step(d: Any) -> float:
    """Return the step of a parameter that is searched by its index, or else 0."""
    return 0 if d.log else d.step or 0


def _bounds(d: Any) -> Any:
    if d is None:
        return 0, 1
    if isinstance(d, CategoricalDistribution):
        return Choice(range(len(d.choices)), ordered=False)
    return (0, round((d.high - d.low) / _step(d))) if _step(d) else (d.low, d.high)


def _share(d: Any, value: float) -> float:
    scale = math.log if d.log else float
    return (scale(value) - scale(d.low)) / (scale(d.high) - scale(d.low) or 1)


def _at_share(d: Any, share: float) -> float:
    """Return the coordinate that lies so far across a range."""
    low, high = _bounds(d)
    x = low * (high / low) ** share if d.log else low + share * (high - low)
    return float(min(max(x if d.step is None else round(x), low), high))


def _value(d: Any, x: float) -> Any:
    if isinstance(d, CategoricalDistribution):
        return d.to_external_repr(x)
    value = x if d.step is None else int(x)
    return min(d.low + value * _step(d) if _step(d) else value, d.high)


class Axes:
    """A variable for each parameter: its value, its steps above the low end, or its index.

    For one whose range keeps changing, it is the share of the way across that range.
    """

    def __init__(self, space: Space) -> None:
        self.space = dict(sorted(space.items()))
        self.places = {name: j for j, name in enumerate(self.space)}
        each = self.space.values()
        self.bounds = [_bounds(d) for d in each]
        self.integrality = [getattr(d, "step", None) is not None for d in each]
        self.lows = [0.0 if isinstance(one, Choice) else float(one[0]) for one in self.bounds]
        self.log_scale = [getattr(d, "log", False) for d in each]

    def coordinates(self, trial: FrozenTrial) -> dict[int, float] | None:
        """Return those that it has, or None if one is out of range or between two steps."""
        found = {}
        for name in self.space.keys() & trial.params.keys():
            own, j = trial.distributions[name], self.places[name]
            d: Any = self.space[name] or own
            try:
                x = d.to_internal_repr(trial.params[name])
            except (ValueError, OverflowError):
                return None
            if not d._contains(x):
                return None
            if self.space[name] is None:
                x = _share(d, x)
            elif not isinstance(d, CategoricalDistribution):
                x = round((x - d.low) / _step(d)) if _step(d) else x
                if not float(self.bounds[j][0]) <= x <= float(self.bounds[j][1]):
                    return None
            found[j] = float(x)
        return found

    def serves(self, name: str, distribution: BaseDistribution) -> bool:
        if name in self.space and self.space[name] is None:
            return not isinstance(distribution, CategoricalDistribution)
        return bool(self.space.get(name) == distribution)

    def value(self, point: Point, name: str, distribution: BaseDistribution) -> Any:
        x = point[self.places[name]]
        return _value(distribution, _at_share(distribution, x) if self.space[name] is None else x)
