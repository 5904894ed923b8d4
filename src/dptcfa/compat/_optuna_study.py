"""Chooses a study's next parameters from its trials.

One search has a variable for every parameter, and a trial reads those that it needs.
"""

import math
import operator
import os
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ._optuna_search import LAST_RANK, Outcome, Rank, StudySearch, penalty_weights
from ._optuna_space import Axes, Census, Point, Space

_PENALIZED = 50  # of a sampler's first trials


def all_trials(study: Study) -> list[FrozenTrial]:
    # Under Hyperband the study's own method shows only one bracket.
    return Study.get_trials(study, deepcopy=False)


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    if hasattr(trial, "constraints"):
        return dict(trial.constraints)
    # Older versions have only what a sampler's constraints_func stored.
    return {str(k): value for k, value in enumerate(trial.system_attrs.get("constraints") or [])}


def _signs(study: Study) -> list[int]:
    return [-1 if one == StudyDirection.MAXIMIZE else 1 for one in study.directions]


class Guide:
    """All that the sampler knows of one study."""

    def __init__(
        self, study: Study, entropy: tuple[int, int], independent: BaseSampler | None
    ) -> None:
        self.census = Census()
        self._signs = _signs(study)
        self._process = os.getpid()
        self._random = np.random.default_rng(entropy)
        self._independent = TPESampler(seed=self._seed()) if independent is None else independent
        self._uniform = RandomSampler(seed=self._seed())
        self._ended: list[FrozenTrial] = []
        self._running: list[FrozenTrial] = []
        self._n_seen = self._n_told = self._n_proposed = 0
        self._constraint_names: set[str] = set()
        self._form: Any = None  # what the search was made for
        self._axes = Axes({})
        self._search: StudySearch | None = None
        self._plans: dict[int, tuple[Axes, Point]] = {}  # by the trial's number
        self._defaults: list[tuple[Rank, float]] = []  # each variable's, in the best trial

    def _seed(self) -> int:
        return int(self._random.integers(2**32))

    def is_of(self, study: Study, trials: list[FrozenTrial]) -> bool:
        """Names repeat among storages, and a forked copy would repeat its parent's points."""
        return (
            self._process == os.getpid()
            and _signs(study) == self._signs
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
        news = [trials[trial.number] for trial in self._running] + trials[self._n_seen :]
        self._running, self._n_seen = [], len(trials)
        for trial in news:
            (self._ended if trial.state.is_finished() else self._running).append(trial)
            if trial.state == TrialState.COMPLETE:
                self.census.count(trial)
                self._constraint_names |= _constraints(trial).keys()

    def _outcome(self, trial: FrozenTrial) -> Outcome:
        """A pruned trial's last report is of less work, and so not comparable with a value."""
        values = trial.values if trial.state == TrialState.COMPLETE else [math.nan]
        constraints = _constraints(trial)
        if not all(map(math.isfinite, values)) or any(map(math.isnan, constraints.values())):
            values = [math.nan] * len(self._signs)
        return Outcome(tuple(map(operator.mul, self._signs, values)), constraints)

    def _planned_point(self, trial: FrozenTrial) -> Point | None:
        """Return it if the trial kept to it, even if that ended before it had all of it."""
        axes, point = self._plans.pop(trial.number, (None, ()))
        if axes is not self._axes:
            return None
        for name in axes.space.keys() & trial.params.keys():
            d = trial.distributions[name]
            if not (d.single() or axes.serves(name, d)):
                return None
            planned = trial.params[name] if d.single() else axes.value(point, name, d)
            if d.to_internal_repr(planned) != d.to_internal_repr(trial.params[name]):
                return None
        return point

    def _tell(self, search: StudySearch, trials: list[FrozenTrial]) -> None:
        """A parameter that a trial lacks gets its value in the best trial that has it."""
        dim, rows = len(self._axes.space), []
        for trial in trials:
            point, found = self._planned_point(trial), self._axes.coordinates(trial)
            if found is not None and trial.number not in self.census.outdated:
                rows.append((trial, point, found, outcome := self._outcome(trial)))
                for j, x in found.items():
                    self._defaults[j] = min(self._defaults[j], (outcome.rank(), x))
        if search.follows_constraints:  # its first descent, which has most trials, starts at once
            rows.sort(key=lambda row: row[-1].rank())
        for trial, point, found, outcome in rows:
            is_complete = trial.state == TrialState.COMPLETE
            if point is None and found and (is_complete or len(found) == dim):
                point = tuple(found.get(j, self._defaults[j][1]) for j in range(dim))
            if point is not None:
                search.tell(point, outcome, tuple(sorted(found)) if is_complete else ())

    def _updated_search(self, space: Space) -> StudySearch | None:
        """Only descents follow constraints, and they need many trials in a row from one sampler.

        Until then a violation adds a penalty, whose weights are set again as the trials double.
        """
        names = sorted(self._constraint_names)
        stage = len(self._ended).bit_length() if names and self._n_proposed < _PENALIZED else 0
        if (form := (space, names, stage, len(self.census.outdated))) != self._form:
            self._axes, self._n_told = Axes(space), 0
            self._defaults = [(LAST_RANK, low) for low in self._axes.lows]
            outcomes = list(map(self._outcome, self._ended)) if stage else []
            weights = [
                penalty_weights(outcomes, names, i) if stage else {}
                for i in range(len(self._signs))
            ]
            constraints = [] if stage else names, weights
            self._search = StudySearch(self._axes, *constraints, self._seed()) if space else None
        # After an interrupt, it starts anew.
        self._form, news, self._n_told = None, self._ended[self._n_told :], len(self._ended)
        if self._search is not None:
            self._tell(self._search, news)
        self._form = form
        return self._search

    def propose(
        self, study: Study, trial: FrozenTrial, wanted: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Return the wanted parameters, or none to leave all to the independent sampler."""
        changing = {name: None for name, d in self.census.space.items() if d is None}
        search = self._updated_search({**changing, **wanted})
        # An enqueued trial would replace a part of the point, which the search would then await.
        if search is None or trial.system_attrs.get("fixed_params"):
            return {}
        # Descents from one best point take the same steps, also in other processes.
        others = (one for one in self._running if one.number not in self._plans)
        point = search.ask([found for one in others if (found := self._axes.coordinates(one))])
        if point is None:  # each is known or out, and yet the study goes on
            draw = self._uniform.sample_independent
            return {name: draw(study, trial, name, d) for name, d in wanted.items()}
        self._plans[trial.number] = self._axes, point
        self._n_proposed += 1
        return {name: self._axes.value(point, name, d) for name, d in wanted.items()}

    def other(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        """Return a parameter that is new, or whose range is."""
        axes, point = self._plans.get(trial.number, (None, ()))
        if axes is not None and axes.serves(name, distribution):
            return axes.value(point, name, distribution)
        return self._independent.sample_independent(study, trial, name, distribution)
