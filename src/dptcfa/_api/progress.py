"""A progress bar with the best value, for terminals and notebooks."""

import time
from typing import Any

from .._engine.run import Run
from .._engine.watcher import Watcher
from .._extras import require

_SECONDS_PER_REFRESH = 0.1


class ProgressBar(Watcher):
    def __init__(self) -> None:
        self._tqdm = require("tqdm.auto", "progress", "progress=True").tqdm
        self._bar: Any = None
        self._due = 0.0
        self._nfev = 0  # with those after the search

    def _show(self, run: Run) -> None:
        gate = run.gate
        if self._bar is None:
            self._bar = self._tqdm(
                total=run.limits.max_evals,
                initial=gate.nfev,
                unit=" evals",
                unit_scale=(run.limits.max_evals or 10_000) >= 10_000,
                mininterval=0,
                miniters=0,
                dynamic_ncols=True,
            )
        if run.scalarization is not None:
            self._bar.set_postfix_str(f"front={run.scalarization.front.size}", refresh=False)
        elif gate.nfev:
            _, value, error, maxcv, *_ = gate.summary()
            doubt = f" +- {error:.2g}" if error else ""
            violation = f", maxcv={maxcv:.3g}" if maxcv else ""
            self._bar.set_postfix_str(f"best={value:.8g}{doubt}{violation}", refresh=False)
        self._bar.update(max(gate.nfev, self._nfev) - self._bar.n)
        self._due = time.monotonic() + _SECONDS_PER_REFRESH

    def enter(self, run: Run) -> None:
        self._show(run)

    def update(self, run: Run) -> None:
        if time.monotonic() >= self._due:
            self._show(run)

    def count(self, nfev: int) -> None:
        self._nfev = nfev
        if time.monotonic() >= self._due:
            self._bar.update(nfev - self._bar.n)
            self._due = time.monotonic() + _SECONDS_PER_REFRESH

    def leave(self, run: Run) -> None:
        if self._bar is not None:
            self._show(run)
            self._bar.close()
            self._bar, self._due = None, 0.0
