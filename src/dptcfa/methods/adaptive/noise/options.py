"""Races a point against each other option of its unordered choices.

A Gaussian reaches only the options that happen to be listed next to its own.
"""

import numpy as np

from ...._types import Floats
from ...schedule import Slice
from ..context import Context
from .measurements import Measurements


class OptionRaces:
    def __init__(self, context: Context, measurements: Measurements) -> None:
        self._context, self._measurements = context, measurements
        counts = context.box.option_counts() if context.box.n_unordered else {}
        self._options = [(j, k) for j, n in counts.items() if n > 2 for k in range(n)]
        self.point = [0.0] * (context.box.dim if self._options else 0)  # the winner so far
        self.number = self.n_left = self.began_at = 0
        self.is_racing = self.has_changed = False

    def is_sound(self) -> bool:
        return self.n_left + self.is_racing <= len(self._options)

    def is_due(self) -> bool:
        spacing = self._context.tuning.option_race_spacing
        return bool(self._options) and self._context.gate.nfev >= spacing * self.began_at

    def begin(self, point: Floats) -> None:
        """Of very many options, it takes the next few."""
        gate, tuning = self._context.gate, self._context.tuning
        budget = gate.nfev + min(self._measurements.n_free(), 3 * gate.nfev)
        n_evals = max(tuning.option_race_share * budget, 0)
        self.n_left = min(len(self._options), int(n_evals / (2 * tuning.least_repeats)))
        self.point, self.began_at, self.has_changed = point.tolist(), gate.nfev, False

    def next_slice(self) -> Slice | None:
        measurements, tuning = self._measurements, self._context.tuning
        if self.is_racing:
            most = self.began_at // len(self._options)
            has_won = measurements.run_race(most, tuning.option_handicap)
            if not isinstance(has_won, bool):
                return has_won
            if has_won:
                self.point, self.has_changed = measurements.latest.point.tolist(), True
        self.is_racing = False
        while self.n_left and measurements.n_free() > 8 * tuning.least_repeats:
            self.n_left, self.number = self.n_left - 1, self.number + 1
            j, option = self._options[self.number % len(self._options)]
            if abs(self.point[j] - option) > 0.5:
                new, self.is_racing = np.array(self.point), True
                new[j] = option
                return measurements.open_race(new, np.array(self.point))
        self.n_left = 0
        return None
