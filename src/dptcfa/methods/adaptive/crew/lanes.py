"""The searchers that are at work, each in a lane, with some of its points out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .... import _checks
from ...._core.asynchronous.adapter import Adapter
from ...._core.engine.searcher import Searcher
from ...._types import Arrays
from ..notes import BEST


@dataclass(slots=True)
class Lane:
    number: int  # its metadata carry this, and no other lane of the run ever has it
    flow: Adapter
    part: int  # its row in the table, or the number of rows for a duty such as the survey
    is_opening: bool = False  # it is its part's first search
    start: int = BEST  # the kind of a descent's start
    is_independent: bool = False  # that start owes nothing to the best point
    n_out: int = 0
    n_drawn: int = 0
    is_waiting: bool = False  # it has no point until a score comes


_STORED = ("part", "is_opening", "start", "is_independent", "n_out", "n_drawn", "is_waiting")


class Lanes:
    def __init__(self) -> None:
        self.by_number: dict[int, Lane] = {}
        self.n_opened = 0

    def __iter__(self) -> Iterator[Lane]:
        return iter(list(self.by_number.values()))

    def of_part(self, part: int) -> list[Lane]:
        return [lane for lane in self.by_number.values() if lane.part == part]

    def serving(self, searcher: Searcher | None) -> Lane | None:
        return next((one for one in self.by_number.values() if one.flow.searcher is searcher), None)

    def open(self, flow: Adapter, part: int) -> Lane:
        self.n_opened += 1
        lane = self.by_number[self.n_opened] = Lane(self.n_opened, flow, part)
        return lane

    def close(self, lane: Lane) -> None:
        del self.by_number[lane.number]

    def save(self, searchers: dict[str, Searcher]) -> tuple[dict[str, Any], Arrays]:
        names = {searcher: name for name, searcher in searchers.items()}
        rows, arrays = [], {}
        for lane in self:
            fields = [int(getattr(lane, field)) for field in _STORED]
            rows.append([names[lane.flow.searcher], lane.number, *fields])
            arrays.update(lane.flow.save(f"lanes/{lane.number}."))
        return {"n_opened": self.n_opened, "rows": rows}, arrays

    def restore(
        self, plain: dict[str, Any], arrays: Arrays, flow_for: Callable[[str], tuple[Adapter, int]]
    ) -> None:
        """`flow_for` returns a new adapter for the named searcher, and that searcher's part."""
        self.n_opened = _checks.count("n_opened", plain["n_opened"])
        for name, number, *numbers in plain["rows"]:
            flow, part = flow_for(name)
            counts = [_checks.count("a lane's field", one) for one in numbers]
            fields: dict[str, Any] = dict(zip(_STORED, counts, strict=True))
            lane = Lane(_checks.count("a lane", number, most=self.n_opened), flow, **fields)
            if lane.part != part or lane.start > BEST or self.serving(flow.searcher):
                raise ValueError("a stored lane cannot be right")
            flow.restore(arrays, f"lanes/{number}.")
            self.by_number[number] = lane
