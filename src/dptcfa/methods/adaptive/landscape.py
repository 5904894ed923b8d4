"""What the evaluations so far have shown of the objective. The parts adapt their shares to it."""

import math

from ..._core.base.box import read_ranges
from ..._core.engine.gate import Gate
from ..._core.search.additivity import AdditivityTest, ScaleTest
from ..._core.search.coordinate import CoordinateProbe
from .progress import Progress, Score
from .tuning import Tuning

# How likely the bounds are to be far too wide, in orders of magnitude.
TIGHT, DOUBTFUL, SUSPECT, LOOSE = range(4)


class Landscape:
    def __init__(self, gate: Gate, tuning: Tuning, progress: Progress) -> None:
        self._gate, self._tuning, self._progress = gate, tuning, progress
        self._n_spanning, self._keeps_sign, self._is_open = read_ranges(gate.space.box)
        self._are_few = self._n_spanning <= tuning.few_and_many[0]
        self._small = tuning.small if self._are_few else tuning.small_if_many
        # More than chance gives: one of two variables, two of ten, or a tenth of many.
        self._most_small_by_chance = max(self._n_spanning / 10, self._n_spanning > 2)
        self.is_additive = False
        self.is_inexact = False  # a descent has met more than rounding
        self.relative_noise = 0.0  # as the descent last saw it at the best point
        self.has_outliers = False
        self.is_repeating = False  # most of the latest trials were known integer points
        self.has_exploded = False  # random points' values span as much as only an exponential gives
        self.is_flat = False  # they tie
        self.is_fine = False  # it varies between a descent's probes much as it does across the box
        self.has_tiny_part = False  # a probe has found a tiny variable that matters
        self.is_partly_flat = False  # or one that has no effect
        self.is_at_edge = False  # the last probe met a point with no value
        self.has_failed_scale_test = False
        self.is_generous = False  # most variables are a small part of their bounds, but not tiny
        self.first_value = self.first_spread = 0.0  # the least at random points, and their range
        self.looseness = SUSPECT if self._is_open else TIGHT

    def is_sound(self) -> bool:
        return self.looseness <= LOOSE

    def grade_looseness(self) -> None:
        """It goes by ratios, so the units of the variables do not matter."""
        if not self._n_spanning:
            return
        progress, gate = self._progress, self._gate
        has_cause = self._is_extreme() or self.has_tiny_part
        # A minimum at the origin looks loose too, but there all starts agree.
        is_in_doubt = progress.n_agreeing < max(2, self._tuning.nearly_all * progress.n_starts)
        are_small = is_in_doubt and gate.count_small(self._small) > self._most_small_by_chance
        if self._keeps_sign or has_cause:
            is_wide = self._keeps_sign or self._is_open or self.has_exploded or self.has_tiny_part
            is_loose = gate.is_loose or (is_wide and progress.is_on_plateau)
        else:  # among many variables, some are near 0 by chance
            is_loose = is_in_doubt and gate.is_loose and self.has_fallen()
            is_loose &= self._are_few or are_small
        do_ends_tie = progress.n_tying >= progress.n_agreeing + 2 and not progress.is_on_plateau
        is_partly_flat = self.is_partly_flat and is_in_doubt and self.has_fallen()
        if self._keeps_sign:
            n_tiny, n_small = map(gate.count_small, self._tuning.generous)
            self.is_generous = 2 * (n_small - n_tiny) > gate.space.box.dim
        if is_loose:
            self.looseness = LOOSE
        elif has_cause or are_small or do_ends_tie or is_partly_flat:
            self.looseness = SUSPECT
        else:
            self.looseness = DOUBTFUL if self._keeps_sign else TIGHT

    def _is_extreme(self) -> bool:
        is_fine = self.is_fine and not self._gate.has_seen_noise
        return self._is_open or self.has_exploded or self.is_flat or is_fine

    def has_fallen(self) -> bool:
        """Whether the best value is orders of magnitude below those at random points."""
        return self.first_value > self._tuning.steep_fall * abs(self._gate.score[1])

    def is_loose(self, is_first: bool = False) -> bool:
        """Before a fit's first search the best point may be its shrunk one, which says nothing."""
        is_shown = self.has_failed_scale_test if is_first else self.looseness == LOOSE
        return self.spans_magnitudes() and (self._is_extreme() or is_shown)

    def spans_magnitudes(self) -> bool:
        """Whether the bounds let some variable come near 0."""
        return self._n_spanning > 0

    def is_suspect(self) -> bool:
        """Whether local searches should follow their start's own size, where it is small."""
        return self.looseness >= SUSPECT

    def keeps_sign(self) -> bool:
        return self._keeps_sign

    def has_open_end(self) -> bool:
        return self._is_open

    def zooms(self, number: int) -> bool:
        """Whether this search of a part that should be global keeps to the scale of its start."""
        return self._is_open or (self.is_suspect() and number % 2 == 0)

    def n_averaged(self) -> int:
        """Under loose bounds the minimum tends to lie near an end, so a mean is a poor start."""
        return 1 if self._keeps_sign or self._is_open else self._tuning.n_averaged

    def note_additivity(self, test: AdditivityTest) -> None:
        self.is_additive = test.box.dim == 1 or test.is_additive
        if self._n_spanning:
            self._note_sample(test.members()[1].tolist())

    def note_second_test(self, test: AdditivityTest) -> None:
        self.is_additive = not test.shows_interaction

    def note_scale_test(self, test: ScaleTest) -> None:
        """In a loose box the shrunk point is far lower, or both lie on a plateau."""
        scores = test.members()[1].tolist()
        (_, random), (_, shrunk) = scores
        are_alike = 0.9 * shrunk <= random <= 1.1 * shrunk
        self.has_failed_scale_test = are_alike or random > self._tuning.steep_fall * shrunk
        self._note_sample(scores[:1])

    def _note_sample(self, scores: list[list[float]]) -> None:
        """Take the scores of some random points. A violating one may well have no value."""
        values = [value for violation, value in scores if value < math.inf or violation == math.inf]
        values.sort()
        sizes = sorted([abs(value) for value in values if 0 < abs(value) < math.inf])
        if not values:
            return
        self.has_exploded |= bool(sizes) and sizes[-1] > self._tuning.explosion * sizes[0]
        self.is_flat |= len(values) > 2 and values[0] == values[-1]
        self.first_value = values[0]
        if len(set(values)) == len(sizes) > 1:  # a function with steps looks fine too
            self.first_spread = values[-1] - values[0]
        if not self._progress.has_record():  # which is graded next
            self.grade_looseness()

    def note_probe(self, probe: CoordinateProbe) -> None:
        self.is_partly_flat |= self._progress.is_on_plateau and probe.n_flat < probe.box.dim
        self.is_at_edge = probe.is_at_edge
        self.has_tiny_part |= probe.has_tiny_part
        if self.looseness == LOOSE or self.has_tiny_part or self._progress.is_on_plateau:
            self.grade_looseness()

    def note_noise(self, noise: float, score: Score, is_at_best: bool) -> None:
        self.is_inexact |= noise > self._tuning.least_noise * abs(score[1])
        self.is_fine |= noise > self._tuning.fine * self.first_spread > 0
        if is_at_best:
            share, most = noise / (abs(self._gate.score[1]) or 1), self._tuning.most_noise
            self.relative_noise = share if share < most else most

    def note_flatness(self) -> None:
        self.is_flat = True
        self.grade_looseness()

    def note_outliers(self) -> None:
        self.has_outliers = True

    def note_trials(self, n_tried: int, n_new: int) -> None:
        """Sweeping a small space leads to certainty, so it starts while more points are new."""
        if (memory := self._gate.memory) is not None:
            self.is_repeating = n_new < (0.25 if memory.n_points > 0 else 0.05) * n_tried
