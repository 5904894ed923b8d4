"""What the progress bar and the checkpoint file have in common."""

from .run import Run


class Watcher:
    """Follows a run without changing its course."""

    def enter(self, run: Run) -> None:
        """`Optimizer.run` has begun, and will call `leave` however it ends."""

    def update(self, run: Run) -> None:
        """The run may have moved on. This is called often, so it must be quick as a rule."""

    def count(self, nfev: int) -> None:
        """The search has ended, and there have been further evaluations: so many in all."""

    def leave(self, run: Run) -> None:
        """The run has ended, or an exception has broken it off."""
