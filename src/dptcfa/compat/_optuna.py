"""The sampler that Optuna calls. This module loads without Optuna, as `import *` needs."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

from .. import _checks
from .._core.objectives.residuals import MAX_OBJECTIVES
from .._extras import require
from .._pickles import public
from .._problem.seed import read_seed

if TYPE_CHECKING:
    from collections.abc import Sequence

    from optuna import Study
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler
    from optuna.trial import FrozenTrial, TrialState

    from ._optuna_study import Guide
else:

    class BaseSampler:
        """Stands in for Optuna's, and lends its methods, those of later versions included."""

        def __getattr__(self, name):
            method = None if name.startswith("__") else getattr(_base_sampler(), name, None)
            if not callable(method):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return method.__get__(self)


_MOST_STUDIES = 16  # kept in memory; any other is read again from its trials


def _base_sampler() -> Any:
    return require("optuna.samplers", "optuna", "OptunaSampler").BaseSampler


@public
class OptunaSampler(BaseSampler):
    """A sampler for Optuna studies with up to ten objectives.

    Floats, integers and categories come from the search of `minimize`, or with several objectives
    that of `pareto`, conditional ones included. A parameter that no completed trial has had comes
    from `independent_sampler`, which is Optuna's TPE unless one is given. `seed` repeats a study
    whose trials run one at a time.

    All that it knows comes from the study's trials, so a new sampler or a pickled one can go on
    with any study.
    """

    def __init__(
        self, *, seed: int | None = None, independent_sampler: BaseSampler | None = None
    ) -> None:
        base = _base_sampler()
        base.register(OptunaSampler)
        if not (independent_sampler is None or isinstance(independent_sampler, base)):
            raise TypeError(
                f"independent_sampler must be an Optuna sampler, not {independent_sampler!r}"
            )
        self._seed = read_seed(None) if seed is None else _checks.count("seed", seed)
        self._independent = independent_sampler
        self._guides: dict[str, Guide] = {}  # by the study's name, the latest used last
        self._lock = threading.Lock()

    def __str__(self) -> str:
        return type(self).__name__

    def __getstate__(self) -> dict[str, Any]:
        return {"seed": self._seed, "independent_sampler": self._independent}

    def __setstate__(self, state: dict[str, Any]) -> None:
        OptunaSampler.__init__(self, **state)

    def _guide(self, study: Study, trial: FrozenTrial, is_fresh: bool = False) -> Guide:
        """Return the study's guide. It reads the trials again if `is_fresh` or `trial` is new."""
        from ._optuna_study import Guide, all_trials

        guide = self._guides.get(study.study_name)
        if guide is not None and not is_fresh and guide.has_seen(trial):
            return guide
        if len(study.directions) > MAX_OBJECTIVES:
            raise ValueError(
                f"OptunaSampler takes up to {MAX_OBJECTIVES} objectives, but this study has "
                f"{len(study.directions)}: combine some, or use optuna.samplers.NSGAIIISampler"
            )
        trials = all_trials(study)
        # It stays out while it reads, so that an interrupt leaves no half-read guide behind.
        guide = self._guides.pop(study.study_name, None)
        if guide is None or not guide.is_of(study, trials):
            # No other process has this trial's number, so none draws the same points.
            guide = Guide(study, (self._seed, trial.number), self._independent)
        guide.read(trials)
        self._guides[study.study_name] = guide
        if len(self._guides) > _MOST_STUDIES:
            del self._guides[next(iter(self._guides))]
        return guide

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            space = self._guide(study, trial, is_fresh=True).census.space
            return {name: one for name, one in sorted(space.items()) if one is not None}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            return self._guide(study, trial).propose(study, trial, search_space)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with self._lock:
            return self._guide(study, trial).other(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if self._independent is not None:
            self._independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._independent is not None:
            self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        """Threads share one search, so only a sampler that the user gave may need this."""
        if self._independent is not None:
            self._independent.reseed_rng()
