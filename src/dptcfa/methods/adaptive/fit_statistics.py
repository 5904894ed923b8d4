"""Where a fit's Levenberg-Marquardt searches have ended, and when that is reason enough to stop."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._core.engine.gate import Gate
from ..._types import Floats
from .aliases import Alias, distance_from
from .progress import Progress
from .tuning import Tuning

if TYPE_CHECKING:
    from ..._core.squares.multistart import MultistartMarquardt

_TIE, _GAIN = 1e-8, 1e-6  # as shares of the value
_FAIR = 1  # the least grade of evidence
_ARE_SMALL = "the residuals are small beside every term of the model"


class FitStatistics:
    def __init__(self, gate: Gate, tuning: Tuning, progress: Progress) -> None:
        self._gate, self._tuning, self._progress = gate, tuning, progress
        self._dim = dim = gate.space.box.dim
        self.n_ends = 0
        self.lowest = math.inf  # value, among the feasible ends
        self.value = math.inf  # the same, with each end's penalty for noise
        self.noise = 0.0  # the most in the value, at the ends since the last real improvement
        self.own_noise = self.jitter = 0.0  # at the best end
        self.floor = 0.0  # the value's rounding there
        self.has_settled = self.is_noise_like = self.is_on_bound = self.has_run_off = False
        self.grade = 0  # of the evidence for the best end
        self.improved_at = 0
        self.n_fresh = 0  # starts that owed nothing to the best point, since it improved
        self.n_agreeing = 0
        # Among ends that tie, as when two terms swap places, the one nearest the guess.
        self.guess, self.has_guess = [0.0] * dim, False
        self.nearest, self.distance = [0.0] * dim, math.inf
        self.reach = tuning.first_reach  # of the starts around the guess
        self.alias = Alias(tuning)
        # Until a point has a value: the fewest undefined residuals, the first one, and how often.
        self.n_undefined = self.undefined = self.n_alike = 0
        # The latest low end that is infeasible, and how many there have been.
        self.infeasible_end, self.n_infeasible = [0.0] * dim, 0

    def is_usable(self) -> bool:
        """Random residuals have no Jacobian."""
        return not (self._gate.is_noisy and self._gate.has_seen_noise)

    def _margin(self, value: float, share: float) -> float:
        return share * value + self.floor + math.sqrt(self.floor * value)

    def is_level(self, value: float, share: float = _GAIN) -> bool:
        """Whether this value is no real gain on the ends so far."""
        if self.lowest == value:  # the usual case, and much quicker
            return value < math.inf
        return self.lowest <= value + self._margin(value, share) + self.noise < math.inf

    def _is_tied(self, value: float, share: float) -> bool:
        return self.value <= value + self._margin(value, share) < math.inf

    @property
    def is_exact(self) -> bool:
        return self.value <= self.floor

    def is_leading(self) -> bool:
        """Whether the best point is one at which Levenberg-Marquardt has come to rest."""
        violation, value = self._gate.score
        if not (violation == 0 and self.has_settled and self.is_level(value) and self.is_usable()):
            return False
        # It also comes to rest where keep_feasible withholds its probes.
        return self.is_exact or self.n_agreeing > 0 or not self._progress.is_blocked()

    def is_widening(self) -> bool:
        """Whether the search still keeps near the guess. Without a minimum there it does not."""
        return self.has_guess and self.has_settled and self.reach < self._tuning.full_reach

    def note_guess(self, point: Floats) -> None:
        self.guess, self.has_guess = point.tolist(), True

    def note_floor(self, searcher: "MultistartMarquardt | None") -> None:
        """A search that is cut short, as at an alias far out, may be lower by rounding alone."""
        if searcher is not None and searcher.value == self._gate.score[1]:
            self.floor = max(self.floor, searcher.floor)

    def note_end(
        self, searcher: "MultistartMarquardt | None", is_fresh: bool, is_guess: bool, is_new: bool
    ) -> None:
        """None is one that lost scores. `is_new` says that no search has ended there before."""
        violation, value = self._gate.score
        self.n_ends += 1
        if searcher is None:
            return
        if not is_guess:
            tuning = self._tuning
            growth = tuning.reach_growth if self.grade > _FAIR else tuning.reach_growth_if_poor
            most = tuning.most_reach_if_fair if self.grade else tuning.full_reach
            self.reach = min(self.reach * growth, max(most, self.reach))
        if searcher.violation == 0 and searcher.value < math.inf:
            self._note_minimum(searcher, is_fresh, is_guess)
        elif searcher.score[0] == value == math.inf:
            self._note_no_value(searcher)
        elif not (searcher.value < value or violation > 0):
            self.n_fresh += is_fresh
        elif is_new and searcher.value < math.inf:
            self.infeasible_end, self.n_infeasible = searcher.point.tolist(), self.n_infeasible + 1

    def _note_minimum(
        self, searcher: "MultistartMarquardt", is_fresh: bool, is_guess: bool
    ) -> None:
        noise, penalty = searcher.noise.jumps, self._tuning.noise_penalty
        value = searcher.value + penalty * noise
        if noise > self.own_noise:  # and it must gain more than the noise at any end
            value = max(value, searcher.value + penalty * self.own_noise + 2 * self.noise)
        if value < self.value:
            if not self._is_tied(value + self.noise, _GAIN):
                self.improved_at, self.n_fresh, self.n_agreeing = self._gate.n_tried, 0, 0
                self.has_settled, self.noise = False, 0.0
                self.grade, self.is_noise_like = 0, False
                self.alias.allow_new_scans()
            self.floor, self.own_noise = searcher.floor, noise
            if not self._is_tied(value, _TIE):
                self.distance = math.inf
            self.value, self.grade = value, max(self.grade, searcher.evidence.grade)
            self.is_noise_like |= searcher.evidence.is_noise_like
            self.is_on_bound, self.has_run_off = searcher.is_on_bound, searcher.has_run_off
        self.lowest, self.noise = min(self.lowest, searcher.value), max(self.noise, noise)
        agrees = searcher.value <= self.value + self._margin(self.value, _GAIN) + self.noise
        self.has_settled |= agrees and (searcher.has_settled or noise > 0)
        self.n_fresh += is_fresh
        self.n_agreeing += is_fresh and agrees
        if value <= self.value + self._margin(self.value, _TIE):
            distance = -1.0 if is_guess else distance_from(self.guess, searcher)
            if distance < self.distance - 1e-3:
                self.nearest, self.distance = searcher.point.tolist(), distance
                self.jitter = searcher.noise.jitter  # it is left to the parts with no derivatives
                self.alias.clear()
                if not is_guess:
                    n_rows, may_scan = self._gate.fitting.loss.n_residuals, self.grade > 0
                    self.alias.note_minimum(searcher, self.guess, n_rows, may_scan or self.is_exact)

    def _note_no_value(self, searcher: "MultistartMarquardt") -> None:
        """A bad datum spoils the same residuals everywhere, and a model's domain various ones."""
        is_undefined = ~np.isfinite(searcher.last_residuals)
        count = int(is_undefined.sum())
        if not 0 < count < len(is_undefined):
            return
        if count < self.n_undefined or not (self.n_alike and is_undefined[self.undefined]):
            self.n_undefined, self.undefined, self.n_alike = count, int(is_undefined.argmax()), 0
            self.nearest = searcher.point.tolist()
        self.n_alike += count == self.n_undefined

    def blames_data(self, max_evals: int | None) -> bool:
        gate, tuning = self._gate, self._tuning
        effort = max(tuning.least_effort_to_blame * self._dim, (max_evals or 0) // 20)
        are_alike = self.n_alike >= tuning.least_alike and gate.score[1] == math.inf
        return are_alike and gate.n_tried >= effort

    def _effort_by_evidence(self) -> float:
        is_alias = self.alias.distance > self._tuning.sure_alias_distance
        efforts = self._tuning.efforts_by_evidence
        return math.inf if is_alias or not self.grade else efforts[self.grade - 1]

    def is_sure(self) -> bool:
        """Whether a run with no limit needs no further search."""
        if self.grade < len(self._tuning.efforts_by_evidence) or self.alias.n_scans_due:
            return False
        is_free = self._gate.is_unlimited and not self._gate.lacks_descent
        return is_free and not self._effort_by_evidence() and self.is_leading()

    def least_effort(self) -> float:
        """Return the trials after which a fit that Levenberg-Marquardt leads may end."""
        tuning = self._tuning
        unanimous, repeated, least = tuning.fit_efforts
        each = 0 if self.is_exact else self._effort_by_evidence()
        if not each:
            return 0
        by_evidence = each * (self._dim + 2) + 1.5 * self.improved_at
        if self.n_agreeing >= tuning.least_starts:
            is_unanimous = self.n_agreeing >= 0.7 * self.n_fresh and not self.is_on_bound
            least = unanimous if is_unanimous else repeated
        patience = 1 if self.is_noise_like else tuning.patience_if_smooth
        patience *= tuning.patience_on_bound if self.is_on_bound else 1
        patience *= 3 if self._progress.is_on_plateau else 1
        return min(max(patience * least * self._dim, 3 * self.improved_at), by_evidence)

    def evidence(self) -> str:
        if self.is_exact:
            return "the residuals are zero to rounding"
        if self.grade <= _FAIR and not (self.grade and self.is_noise_like):
            return ""
        size = "the residuals look like noise" if self.is_noise_like else _ARE_SMALL
        if not self._effort_by_evidence():
            return f"{size}, and the data determine every parameter"
        return f"{size}, and other starts found no lower minimum"

    def unmet_guess(self) -> Floats | None:
        return np.array(self.guess) if self.distance >= 0 else None

    def preferred_point(self) -> Floats | None:
        violation, value = self._gate.score
        if value == math.inf:  # the point that shows best which residuals are to blame
            return np.array(self.nearest) if self.n_alike else None
        is_tied = violation == 0 and self.is_level(value, _TIE) and not self._gate.is_noisy
        return np.array(self.nearest) if is_tied and self.distance < math.inf else None

    def value_noise(self) -> float:
        value = self._gate.score[1]
        if self.noise and self.is_level(value):
            return self.noise
        return self.jitter if 2 * value > self.value else 0.0
