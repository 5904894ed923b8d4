"""Chooses a study's next parameters from its trials.

A search must see one function. If the parameters that it does not set changed under it, its
differences and its model would measure them instead. So each combination of categorical choices is
a branch with a search of its own, which holds the conditional parameters still. Most trials go to
the best branch. In the rest the independent sampler tries other values.
"""

import math
import os
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from .._api.optimizer import Optimizer
from ._optuna_space import Axes, Census, Distributions, Point, contains

_OPENING = 10  # trials that only the independent sampler sets, if there are other parameters
# The share of later trials that try other values. It falls as 1/n, since TPE's time grows as n.
_FIRST_SHARE, _HALVED_AT = 0.5, 200
_VAST = 10**15  # evaluations. With a limit, a run does not stop by itself
_MOST_SEARCHES = 32
_MOST_REPEATS = 100  # known points in a row, after which a search has nothing new for now

Params = dict[str, Any]
# Names and indices, since a choice need not be hashable or equal to itself.
Choices = frozenset[tuple[str, float]]


def all_trials(study: Study) -> list[FrozenTrial]:
    # Under Hyperband the study's own method shows only one bracket.
    return Study.get_trials(study, deepcopy=False)


def _is_feasible(trial: FrozenTrial) -> bool:
    if hasattr(trial, "constraints"):
        values = list(trial.constraints.values())
    else:  # older versions have only what a sampler's constraints_func stored
        values = trial.system_attrs.get("constraints") or []
    return all(value <= 0 for value in values)


class Outcome(NamedTuple):
    trial: FrozenTrial
    choices: Choices
    conditionals: Params
    point: Point
    value: float  # to be minimized, and NaN if it has none that a search can use

    def agrees_with(self, held: Params) -> bool:
        return all(held.get(name, value) == value for name, value in self.conditionals.items())

    def beats(self, other: "Outcome | None") -> bool:
        return self.value < (math.inf if other is None else other.value)


class StudySearch:
    """An `Optimizer` that spends no trial on a point whose value it has had."""

    def __init__(self, axes: Axes, best: Outcome, past: list[Outcome], seed: int) -> None:
        self.held = dict(best.conditionals)
        self._values: dict[Point, float] = {}
        self._optimizer = Optimizer(
            axes.bounds,
            max_evals=_VAST,
            rng=seed,
            asynchronous=True,
            integrality=axes.integrality,
            log_scale=axes.log_scale,
        )
        for outcome in (best, *past):
            if outcome.point not in self._values and outcome.agrees_with(self.held):
                self.tell(outcome.point, outcome.value)

    def ask(self, running: set[Point]) -> Point | None:
        """A point that is running stays out, and is told when that trial ends."""
        for _ in range(_MOST_REPEATS):
            if self._optimizer.done or not len(rows := self._optimizer.ask(1)):
                break
            point = tuple(rows[0].tolist())
            if point in self._values:
                self.tell(point, self._values[point])
            elif point not in running:
                return point
        return None

    def tell(self, point: Point, value: float) -> None:
        # A second value would bring a warning that names an option which the sampler lacks.
        self._optimizer.tell([self._values.setdefault(point, value)], points=[point])


@dataclass(slots=True)
class Branch:
    outcomes: list[Outcome] = field(default_factory=list)
    best: Outcome | None = None
    borrowed: Point | None = None  # the last point that it took from the best branch


class Plan(NamedTuple):
    """What a running trial was given, and the search that awaits its value."""

    choices: Choices
    conditionals: Params
    point: Point
    search: StudySearch | None = None


class Guide:
    """All that the sampler knows of one study."""

    def __init__(
        self, study: Study, entropy: tuple[int, int], independent: BaseSampler | None
    ) -> None:
        self.census = Census()
        self._direction = study.direction
        self._process = os.getpid()
        self._random = np.random.default_rng(entropy)
        self._independent = TPESampler(seed=self._seed()) if independent is None else independent
        self._uniform = RandomSampler(seed=self._seed())
        self._ended: list[FrozenTrial] = []
        self._unended: list[int] = []
        self._n_seen = 0
        self._plans: dict[int, Plan] = {}
        self._begin({})

    def _seed(self) -> int:
        return int(self._random.integers(2**32))

    def _begin(self, space: Distributions) -> None:
        self._axes = Axes(space)
        self._branches: dict[Choices, Branch] = {}
        self._searches: dict[Choices, StudySearch] = {}  # the latest used last
        self._best: Outcome | None = None
        # Running trials that we did not plan. Descents from one best point take the same steps.
        self._foreign: dict[int, tuple[Choices, Point]] = {}
        for trial in self._ended:
            self._learn(trial, None)

    def is_of(self, study: Study, trials: list[FrozenTrial]) -> bool:
        """Names repeat among storages, and a forked copy would repeat its parent's points."""
        return (
            self._process == os.getpid()
            and study.direction == self._direction
            and len(trials) >= self._n_seen
            and all(
                (trials[last.number].datetime_complete, trials[last.number].values)
                == (last.datetime_complete, last.values)
                for last in self._ended[-1:]
            )
        )

    def has_seen(self, trial: FrozenTrial) -> bool:
        return trial.number < self._n_seen

    def read(self, trials: list[FrozenTrial]) -> None:
        numbers = [*self._unended, *range(self._n_seen, len(trials))]
        self._unended, self._n_seen = [], len(trials)
        for number in numbers:
            trial = trials[number]
            if not trial.state.is_finished():
                self._unended.append(number)
                if number not in self._plans and number not in self._foreign:
                    self._note_foreign(trial)
                continue
            self._foreign.pop(number, None)
            self._ended.append(trial)
            if trial.state == TrialState.COMPLETE:
                self.census.count(trial)
            self._learn(trial, self._plans.pop(number, None))

    def _note_foreign(self, trial: FrozenTrial) -> None:
        point = self._axes.point_of(trial.params)
        if point and self.census.others <= trial.params.keys():
            choices, _ = self._sort(trial.params, trial.distributions)
            self._foreign[trial.number] = choices, point

    def _value_of(self, trial: FrozenTrial) -> float:
        """A pruned trial's last report is of less work, and so not comparable with a value."""
        value = trial.value if trial.state == TrialState.COMPLETE else None
        if value is None or not math.isfinite(value) or not _is_feasible(trial):
            return math.nan
        return -value if self._direction == StudyDirection.MAXIMIZE else value

    def _sort(self, params: Params, distributions: Distributions) -> tuple[Choices, Params]:
        """Return the choices and the conditional parameters."""
        choices, conditionals = [], {}
        for name, distribution in distributions.items():
            if name in self._axes.distributions or distribution.single():
                continue
            if isinstance(distribution, CategoricalDistribution):
                choices.append((name, distribution.to_internal_repr(params[name])))
            else:
                conditionals[name] = params[name]
        return frozenset(choices), conditionals

    def _answer(self, plan: Plan | None, params: Params, value: float) -> StudySearch | None:
        """Tell the search that asked, even if the trial ended before it had all its parameters."""
        if plan is None or plan.search is None:
            return None
        if plan.search is not self._searches.get(plan.choices):
            return None
        given = self._axes.params_of(plan.point)
        if any(params.get(name, number) != number for name, number in given.items()):
            return None
        plan.search.tell(plan.point, value)
        return plan.search

    def _learn(self, trial: FrozenTrial, plan: Plan | None) -> None:
        value = self._value_of(trial)
        asker = self._answer(plan, trial.params, value)
        point = self._axes.point_of(trial.params)
        if not point:
            return
        outcome = Outcome(trial, *self._sort(trial.params, trial.distributions), point, value)
        branch = self._branches.setdefault(outcome.choices, Branch())
        branch.outcomes.append(outcome)
        if is_record := outcome.beats(branch.best):
            branch.best = outcome
        if outcome.beats(self._best):
            self._best = outcome
        search = self._searches.get(outcome.choices)
        if search and outcome.agrees_with(search.held):
            if search is not asker:
                search.tell(point, value)
            if is_record:
                search.held |= outcome.conditionals
        elif search and is_record:  # the next one will hold these better values
            del self._searches[outcome.choices]

    def _from_search(self, choices: Choices) -> Plan | None:
        branch = self._branches[choices]
        if branch.best is None:
            return None
        search = self._searches.pop(choices, None) or StudySearch(
            self._axes, branch.best, branch.outcomes, self._seed()
        )
        point = search.ask({x for theirs, x in self._foreign.values() if theirs == choices})
        self._searches[choices] = search
        if len(self._searches) > _MOST_SEARCHES:
            del self._searches[next(iter(self._searches))]
        return None if point is None else Plan(choices, search.held, point, search)

    def _vary(self, study: Study, trial: FrozenTrial, best: Outcome) -> Plan | None:
        """Have the independent sampler change one of the best trial's other parameters."""
        params, distributions = best.trial.params, best.trial.distributions
        names = sorted(self.census.others & params.keys())
        self._random.shuffle(names)
        for name in names:
            value = self._independent.sample_independent(study, trial, name, distributions[name])
            choices, conditionals = self._sort(params | {name: value}, distributions)
            if conditionals != best.conditionals:
                return Plan(choices, conditionals, best.point)
            if choices == best.choices:
                continue
            # Its optimum may be the best branch's or lie elsewhere, so each gets half the trials.
            branch = self._branches.setdefault(choices, Branch())
            borrows = branch.best is None or self._random.random() < 0.5
            if borrows and branch.borrowed != best.point:
                branch.borrowed = best.point
                return Plan(choices, conditionals, best.point)
            return self._from_search(choices)
        return self._from_rival(best)

    def _from_rival(self, best: Outcome) -> Plan | None:
        """TPE seldom returns to a branch whose first values were poor, though they may improve."""
        rivals = [one.best for one in self._branches.values() if one.best and one.best is not best]
        if not rivals:
            return None
        rivals.sort(key=lambda outcome: outcome.value)
        rank = (int(self._random.geometric(0.5)) - 1) % len(rivals)
        return self._from_search(rivals[rank].choices)

    def _plan(self, study: Study, trial: FrozenTrial, best: Outcome) -> Plan | None:
        if self.census.others:
            n_trials, luck = len(self._ended), self._random.random()
            share = _FIRST_SHARE / (1 + n_trials / _HALVED_AT)
            if n_trials < _OPENING or luck < share / 2:
                return None
            if luck < share and (plan := self._vary(study, trial, best)):
                return plan
        if plan := self._from_search(best.choices):
            return plan
        # Each of the branch's points is known or out, and yet the study goes on.
        if self.census.others:
            return self._vary(study, trial, best)
        draw = self._uniform.sample_independent
        params = {name: draw(study, trial, name, d) for name, d in self._axes.distributions.items()}
        return Plan(best.choices, {}, self._axes.point_of(params) or best.point)

    def propose(self, study: Study, trial: FrozenTrial, space: Distributions) -> Params:
        """Return the parameters in `space`, or none to leave all to the independent sampler."""
        if space != self._axes.distributions:
            self._begin(space)
        # An enqueued trial would replace a part of the point, which the search would then await.
        if self._best is None or trial.system_attrs.get("fixed_params"):
            return {}
        plan = self._plan(study, trial, self._best)
        if plan is None:
            return {}
        self._plans[trial.number] = plan
        return self._axes.params_of(plan.point)

    def other(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        """Return a parameter that is no part of the point."""
        if plan := self._plans.get(trial.number):
            index = dict(plan.choices).get(name)
            if index is not None and isinstance(distribution, CategoricalDistribution):
                return distribution.to_external_repr(index)
            if name in plan.conditionals and contains(distribution, plan.conditionals[name]):
                return plan.conditionals[name]
        return self._independent.sample_independent(study, trial, name, distribution)
