"""All that a server sees of an asynchronous run."""

from typing import Protocol

from .._types import Floats


class Source(Protocol):
    """Hands out points one by one, and takes their values in any order. One thread calls it."""

    def next_task(self) -> tuple[int, Floats, int] | None:
        """Return an identity, a point and its noise seed, or None until the next `receive`."""

    def receive(
        self, identity: int, value: float, constraint_values: Floats | None, is_withheld: bool
    ) -> None:
        """`constraint_values` is None without constraints, and for a point that ran out of time."""

    def is_cut_short(self) -> bool:
        """Whether no more evaluations should begin."""
