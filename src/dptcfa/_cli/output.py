"""Prints and plots a result, and keeps the objective's own printing out of its way."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._api.plot import plot_history
from .._engine.result import Result, list_fields, list_params, with_error
from .._extras import require

_STDOUT, _STDERR = 1, 2


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Redirect the descriptor too, which worker processes inherit."""
    sys.stdout.flush()
    saved = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, _STDOUT)
        os.close(saved)


def _json_number(value: float) -> float | str:
    """JSON has no NaN or infinity. Python's float() and JavaScript's Number() read these names."""
    return value if math.isfinite(value) else json.dumps(value)


def as_json(result: Result, minimum: float | None) -> str:
    fields: dict[str, Any] = {
        "x": [_json_number(value) for value in result.x.tolist()],
        "fun": _json_number(result.fun),
        "fun_error": _json_number(result.fun_error),
        "nfev": result.nfev,
        "nit": result.nit,
        "success": result.success,
        "status": result.status.name,
        "message": result.message,
        "seed": result.seed,
    }
    if result.params is not None:
        fields["params"] = result.params
    if len(result.minima_fun) > 1:
        fields["minima"] = result.minima.tolist()
        fields["minima_fun"] = list(map(_json_number, result.minima_fun.tolist()))
    if minimum is not None:
        fields["error"] = _json_number(result.fun - minimum)
    return json.dumps(fields, allow_nan=False)


def as_text(result: Result, minimum: float | None) -> str:
    """Unlike the result's repr, this gives x in full: the process ends, and x with it."""
    pairs = zip(result.minima.tolist(), result.minima_fun.tolist(), strict=True)
    minima = [f"{fun} at {' '.join(map(repr, x))}" for x, fun in pairs]
    rows = {
        "message": result.message,
        "success": result.success,
        "fun": with_error(result.fun, result.fun_error),
        "error": None if minimum is None else f"{result.fun - minimum:.3g}",
        "nfev": result.nfev,
        "nit": result.nit,
        "seed": result.seed,
        "x": " ".join(map(repr, result.x.tolist())),
        "params": result.params and list_params(result.params, repr),
        "minima": f"\n{'':9}".join(minima) if len(minima) > 1 else None,
    }
    return list_fields(rows)


class Plot:
    """A file for the convergence plot, checked before the run rather than after it."""

    def __init__(self, path: str) -> None:
        self.path = Path(path)
        self.figure = require("matplotlib.figure", "plot", "--plot").Figure(layout="constrained")
        if self.path.suffix[1:].lower() not in self.figure.canvas.get_supported_filetypes():
            raise ValueError(f"--plot takes a name that ends in .png, .svg or .pdf, not {path!r}")
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise ValueError(f"--plot takes a file in a folder that exists, not {path!r}")

    def draw(self, result: Result, minimum: float | None) -> None:
        plot_history(result, minimum=minimum, ax=self.figure.subplots())
        self.figure.savefig(self.path)
