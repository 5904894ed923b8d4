"""Parts that spend a few evaluations to learn about the objective, and have no share."""

from ...._core.model.noisy import Repeats
from ...._core.search.additivity import AdditivityTest, ScaleTest, ValleyTest
from ...._core.search.coordinate import CoordinateProbe
from ..context import Context, Row, Search
from .part import Part


class FirstPoints(Part):
    """Two points tell how many residuals a fit has, and whether its bounds are loose."""

    name = "first"
    is_auxiliary = is_single = is_for_fits = True

    def is_due(self) -> bool:
        context, gate, fit = self.context, self.context.gate, self.context.fit
        if self.name in context.searches or fit is None:
            return False
        is_uncounted = gate.n_tried > 0 and not (gate.fitting.loss.n_residuals or gate.n_skipped)
        # The search around a guess goes first, since these may lie anywhere.
        is_near_guess = fit.has_guess and (not fit.n_ends or fit.is_widening())
        return is_uncounted or not (self.n_starts or is_near_guess)

    def build(self, number: int, size: int) -> ScaleTest:
        return ScaleTest(*self.arguments(2))

    def finish(self, search: Search, is_whole: bool) -> None:
        del self.context.searches[search.name]
        self.context.landscape.note_scale_test(search.searcher)


class Additivity(Part):
    """Four points tell whether the variables interact."""

    name = "additivity"
    is_auxiliary = is_single = True

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        self.n_lost = 0

    def is_due(self) -> bool | None:
        if self.n_starts > self.n_lost:
            return False if self.name in self.context.searches else None
        return not self.context.uses_residuals()

    def build(self, number: int, size: int) -> AdditivityTest:
        return AdditivityTest(*self.arguments(4), self.context.landscape.n_averaged())

    def finish(self, search: Search, is_whole: bool) -> None:
        del self.context.searches[search.name]
        if is_whole:
            self.context.landscape.note_additivity(search.searcher)
        else:
            self.n_lost += 1


class SecondAdditivity(Part):
    """The same from the best point, once a descent has had a few steps.

    A maximum of terms is one term at most random points, and a descent ends where terms meet.
    """

    name = "second_additivity"
    is_auxiliary = is_single = True

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        self.due_after = 4 + self.tuning.opening_descent_if_additive * context.dim  # trials
        self.has_ended = False

    def is_due(self) -> bool | None:
        """It is repeated only while the best point still improves."""
        context = self.context
        if context.gate.n_tried <= self.due_after or self.name in context.searches:
            return False
        is_at_rest = self.n_starts and 2 * context.progress.improved_at <= self.due_after
        if is_at_rest or context.dim == 1 or not context.landscape.is_additive:
            self.has_ended = True
        return None if self.has_ended or self.n_starts == self.tuning.n_second_tests else True

    def build(self, number: int, size: int) -> AdditivityTest:
        return AdditivityTest(*self.arguments(4), 1)

    def start(self, search: Search) -> None:
        self.context.gate.add_best_to(search.searcher)
        self.due_after = 2 * self.context.gate.n_tried

    def finish(self, search: Search, is_whole: bool) -> None:
        del self.context.searches[search.name]
        if is_whole:
            self.context.landscape.note_second_test(search.searcher)


class Repetition(Part):
    """If values are inexact, one repeat of the best point tells whether they are random."""

    name = "repeat"
    is_auxiliary = is_single = True

    def is_due(self) -> bool | None:
        context = self.context
        return None if self.n_starts or context.gate.is_noisy else context.landscape.is_inexact

    def build(self, number: int, size: int) -> Repeats:
        return Repeats(*self.arguments(1), self.context.gate)

    def start(self, search: Search) -> None:
        search.searcher.start_at(self.context.gate.point, 1)


class Valley(Part):
    """Lines from random points to the best one tell whether the box is a single valley."""

    name = "valley"
    is_auxiliary = is_single = is_reused = True

    def build(self, number: int, size: int) -> ValleyTest:
        return ValleyTest(*self.arguments(5), self.context.gate)

    def start(self, search: Search) -> None:
        least, each = self.tuning.n_lines
        search.searcher.n_lines_left = least + each * self.context.dim
        search.searcher.start_from_best()

    def finish(self, search: Search, is_whole: bool) -> None:
        progress, test = self.context.progress, search.searcher
        progress.note_valley(is_whole and test.has_settled and progress.is_level(test.score))


class Probe(Part):
    """Probes around the best point tell a minimum from a plateau or a slope to infinity."""

    name = "probe"
    is_auxiliary = is_single = is_reused = True

    def build(self, number: int, size: int) -> CoordinateProbe:
        context = self.context
        return CoordinateProbe(*self.arguments(context.n_probes(2 * context.dim)), context.gate)

    def start(self, search: Search) -> None:
        probe = search.searcher
        probe.zooms = self.context.landscape.is_suspect()
        probe.start_from_best()
        probe.noise = self.context.progress.noise

    def finish(self, search: Search, is_whole: bool) -> None:
        probe, context = search.searcher, self.context
        # In an asynchronous run the best point may have moved on meanwhile.
        is_current = not context.is_asynchronous or context.progress.is_level(probe.score)
        is_on_plateau = probe.n_flat > 0 and probe.score[0] == 0
        context.progress.note_probe(probe.rise, is_on_plateau, is_current and is_whole)
        context.landscape.note_probe(probe)
