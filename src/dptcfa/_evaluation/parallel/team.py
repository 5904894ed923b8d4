"""What synchronous and asynchronous runs both ask of their workers."""

import contextlib
from queue import Empty, SimpleQueue
from typing import TypeAlias, TypeVar

from ..._core.objectives.records import Task
from .job import Job, Outcome

Report: TypeAlias = tuple[int, Outcome | None]  # a task's key, and None if it ran out of time

# How long to wait for workers before looking whether the run has been stopped.
SECONDS_PER_WAIT = 0.05

_T = TypeVar("_T")


class Team:
    """Workers that take tasks one by one, and finish them in any order. One thread calls it."""

    job: Job
    size: int  # how many tasks it can work on at once
    has_queue = True  # it takes more than that, and can withdraw those that wait
    withdraws_running = False  # it cannot tell those from the ones that have begun
    seconds_per_task = 0.03  # short tasks even out unequal evaluations, and long ones save messages

    def count_workers(self) -> int | None:
        """Return None if that is not known."""
        return self.size

    def run_here(self, task: Task) -> Outcome | None:
        """Evaluate a lone task in the calling thread, if that is as good as in a worker."""
        return None

    def begin(self, key: int, task: Task) -> None:
        raise NotImplementedError

    def collect(self, seconds: float) -> list[Report]:
        """Wait at most so long for a task to end, and report all that have."""
        raise NotImplementedError

    def withdraw(self) -> int:
        """Take back the tasks not yet begun, and count them. They will not be reported."""
        return 0

    def close(self, is_abort: bool) -> None:
        """Release whatever was started; at once, if an exception is on its way to the caller."""


def take_all(queue: SimpleQueue[_T], seconds: float) -> list[_T]:
    """Wait at most so long for the first item."""
    items = []
    with contextlib.suppress(Empty):
        items.append(queue.get(timeout=seconds))
        while not queue.empty():
            items.append(queue.get())
    return items
