"""What synchronous and asynchronous runs both ask of their workers."""

import contextlib
from queue import Empty, SimpleQueue
from typing import TypeAlias, TypeVar

from ..._types import Floats
from .job import Job, Outcome

Task: TypeAlias = tuple[Floats, int]  # rows of points, and the first one's noise seed
Report: TypeAlias = tuple[int, Outcome | None]  # a task's key, and None if it ran out of time

# How long to wait for workers before looking whether the run has been stopped.
SECONDS_PER_WAIT = 0.05

_T = TypeVar("_T")


class Team:
    """Workers that take tasks one by one, and finish them in any order. One thread calls it."""

    job: Job
    size: int  # how many tasks it can work on at once

    def begin(self, key: int, task: Task) -> None:
        raise NotImplementedError

    def collect(self, seconds: float) -> list[Report]:
        """Wait at most so long for a task to end, and report all that have."""
        raise NotImplementedError

    def withdraw(self) -> int:
        """Take back the tasks not yet begun, and count them. They will not be reported."""
        return 0

    def close(self, in_haste: bool) -> None:
        """Release whatever was started; in haste, if an exception is on its way to the caller."""


def take_all(queue: SimpleQueue[_T], seconds: float) -> list[_T]:
    """Wait at most so long for the first item."""
    items = []
    with contextlib.suppress(Empty):
        items.append(queue.get(timeout=seconds))
        while not queue.empty():
            items.append(queue.get())
    return items
