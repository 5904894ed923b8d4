"""What the evaluations so far have shown of the objective. The parts adapt their shares to it."""

import math

from ..._core.base.box import read_ranges
from ..._core.engine.gate import Gate
from ..._core.search.additivity import AdditivityTest
from ..._core.search.coordinate import CoordinateProbe
from .progress import Progress, Score
from .tuning import Tuning

# How likely the bounds are to be far too wide, in orders of magnitude.
TIGHT, DOUBTFUL, SUSPECT, LOOSE = range(4)


class Landscape:
    def __init__(self, gate: Gate, tuning: Tuning, progress: Progress) -> None:
        self._gate, self._tuning, self._progress = gate, tuning, progress
        self._keeps_sign, self._reach = read_ranges(gate.space.box)
        self.is_additive = False
        self.is_inexact = False  # a descent has met more than rounding
        self.relative_noise = 0.0  # as the descent last saw it at the best point
        self.has_outliers = False
        self.is_repeating = False  # most of the latest trials were known integer points
        self.has_loose_sign = False  # the values have suggested that the bounds are too wide
        self.looseness = TIGHT

    def is_sound(self) -> bool:
        return self.looseness <= LOOSE

    def grade_looseness(self) -> None:
        is_large = self._reach >= 1000
        if self._reach == 0:
            self.looseness = TIGHT
        elif (is_large or self._keeps_sign) and (
            self._progress.is_on_plateau or self._gate.is_loose
        ):
            self.looseness = LOOSE
        elif is_large or self.has_loose_sign:
            self.looseness = SUSPECT
        else:
            self.looseness = DOUBTFUL if self._keeps_sign else TIGHT

    def spans_magnitudes(self) -> bool:
        """Whether the bounds let some variable come near 0."""
        return self._reach > 0

    def is_suspect(self) -> bool:
        """Whether local searches should follow their start's own size, where it is small."""
        return self.looseness >= SUSPECT

    def zooms(self, number: int) -> bool:
        """Whether this search of a part that should be global keeps to the scale of its start."""
        return self._reach > 1e6 or (self.is_suspect() and number % 2 == 0)

    def n_averaged(self) -> int:
        """Under loose bounds the minimum tends to lie near an end, so a mean is a poor start."""
        return 1 if self._keeps_sign or self._reach >= 1000 else self._tuning.n_averaged

    def note_additivity(self, test: AdditivityTest) -> None:
        self.is_additive = test.box.dim == 1 or test.is_additive
        sizes = [abs(value) for _, value in test.members()[1].tolist() if 0 < abs(value) < math.inf]
        self.has_loose_sign = bool(sizes) and max(sizes) > self._tuning.explosion * min(sizes)
        self.grade_looseness()

    def note_probe(self, probe: CoordinateProbe) -> None:
        is_partly_flat = self._progress.is_on_plateau and probe.n_flat < probe.box.dim
        self.has_loose_sign |= probe.has_tiny_part or (is_partly_flat and self._reach >= 100)
        self.grade_looseness()

    def note_noise(self, noise: float, score: Score, is_at_best: bool) -> None:
        self.is_inexact |= noise > self._tuning.least_noise * abs(score[1])
        if is_at_best:
            self.relative_noise = min(
                noise / (abs(self._gate.score[1]) or 1), self._tuning.most_noise
            )

    def note_outliers(self) -> None:
        self.has_outliers = True

    def note_trials(self, n_tried: int, n_new: int) -> None:
        """Sweeping a small space leads to certainty, so it starts while more points are new."""
        if (memory := self._gate.memory) is not None:
            self.is_repeating = n_new < (0.25 if memory.n_points > 0 else 0.05) * n_tried
