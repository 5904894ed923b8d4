"""All profile intervals of one result, and its move to a lower minimum if they lead to one."""

import contextlib
import math
from typing import Any, Protocol

import numpy as np

from ... import _checks
from ..._problem.limits import Status
from ..._types import Floats
from .descents import descend
from .probes import Lower, Probes, Spent
from .profile import Minimum, Side

_MOST_MOVES = 10
_DESCENTS_PER_END = 5


def read_confidence(confidence: Any, noisy: Any) -> float:
    """Return 0 for None."""
    if confidence is None:
        return 0.0
    level = _checks.real("confidence", confidence)
    if not 1e-3 <= level <= 1 - 1e-12:
        raise ValueError(
            f"confidence must be a probability from 0.001 to 1 - 1e-12, such as 0.95, or 0.6827 "
            f"for one standard error, not {confidence!r}"
        )
    if _checks.flag("noisy", noisy):
        raise ValueError("confidence cannot be used with noisy=True: a profile follows the noise")
    return level


def count_evaluations(n_free: int, each: int) -> int:
    """Return about how many the intervals take, if a descent takes so many for each variable."""
    return 2 * n_free * _DESCENTS_PER_END * (each * (n_free - 1) + 2)


class Estimate(Protocol):
    """The error bars at a point."""

    fun: float

    @property
    def is_falling(self) -> bool:
        """Whether the value still falls there."""

    def errors(self) -> Floats: ...

    def minimum(self, confidence: float) -> Minimum | None:
        """Return None if there is nothing to profile from."""

    def move_to(self, x: Floats, value: float) -> None:
        """Estimate again, as far as the limits allow."""


class Intervals:
    def __init__(self, probes: Probes, confidence: float) -> None:
        """With a confidence of 0 it only descends, if the estimate is not at a minimum."""
        self._probes, self.confidence = probes, confidence
        self._why_missing = ""
        self._clear()

    def _clear(self) -> None:
        problem = self._probes.run.problem
        self.ends = np.where(
            (problem.low == problem.high)[:, None], problem.low[:, None], [math.nan] * 2
        )
        self._notes = [""] * problem.dim

    def _profile(self, minimum: Minimum) -> None:
        for j in np.flatnonzero(self._probes.run.problem.are_continuous()).tolist():
            notes: list[str] = []
            for column, sign in enumerate((-1, 1)):
                self.ends[j, column], note = Side(self._probes, minimum, j, sign).find_end()
                notes += [note] * (note not in ("", *notes))
                self._notes[j] = f"the interval {' and '.join(notes)}" if notes else ""

    def _finds_lower(self, estimate: Estimate) -> bool:
        minimum = estimate.minimum(self.confidence) if self.confidence else None
        if minimum is None:
            return False
        with contextlib.suppress(Lower):
            try:
                self._profile(minimum)
            except Spent as limit:
                self._why_missing = f"{limit} ended their search"
        return self._probes.lowest[1] < minimum.fun - minimum.least_fall

    def compute(self, estimate: Estimate) -> None:
        probes = self._probes
        if probes.run.status is Status.CALLBACK:
            self._why_missing = "the callback stopped the run"
            return
        for _ in range(_MOST_MOVES):
            if not (estimate.is_falling or self._finds_lower(estimate)):
                return
            self._clear()
            with contextlib.suppress(Spent):
                descend(probes, probes.lowest[0][np.newaxis], estimate.errors())
            if not probes.lowest[1] < estimate.fun:
                return
            probes.has_moved = True
            estimate.move_to(*probes.lowest)
        self._why_missing = "the profiles kept finding lower values"

    def remark(self) -> str:
        """Return what the message adds."""
        ends = self.ends[self._probes.run.problem.are_continuous()]
        if self.confidence and np.isnan(ends).any():
            which = (
                "There are no intervals" if np.isnan(ends).all() else "Some intervals are missing"
            )
            return f"{which}, because {self._why_missing}." if self._why_missing else f"{which}."
        if any(self._notes):
            return "Some intervals are open, or end at a bound or an edge: see report()."
        return ""

    def fields(self, x: Floats) -> dict[str, Any]:
        """Return those of the result. Its x may be a profile's point, lower by next to nothing."""
        if not self.confidence:
            return {}
        ends = np.column_stack([np.minimum(self.ends[:, 0], x), np.maximum(self.ends[:, 1], x)])
        notes = tuple(self._notes)
        return {"intervals": ends, "_confidence": self.confidence, "_interval_notes": notes}
