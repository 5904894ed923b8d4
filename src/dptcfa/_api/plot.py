"""The convergence plot."""

from typing import Any

import numpy as np

from .. import _checks
from .._extras import require
from .._pickles import public


@public
def plot_history(
    result: Any, *, minimum: float | None = None, parts: bool = True, ax: Any = None
) -> Any:
    """Plot the best value against evaluations, and return the matplotlib `Axes`.

    Args:
        result: From a run with `history=True`.
        minimum: The true minimum, if known, to plot the error in place of the value.
        parts: Whether to add a line for each population and local search.
        ax: The `Axes` to draw on. By default, those of a new figure.
    """
    if not hasattr(result, "history"):
        from .._engine.front import ParetoResult  # here, since it loads compiled modules

        if isinstance(result, ParetoResult):
            raise TypeError("a front has no history: draw it with plot_front")
        raise TypeError(f"plot_history takes the result of a run, not a {type(result).__name__}")
    history = result.history
    if history is None:
        raise ValueError("this result has no history: run with history=True")
    offset = 0.0 if minimum is None else _checks.real("minimum", minimum)
    names = history.dtype.names[2:] if _checks.flag("parts", parts) else ("fun",)
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plot_history")
        _, ax = pyplot.subplots(layout="constrained")

    shown = [np.empty(0)]
    for name in names:
        is_finite = np.isfinite(history[name])
        if not is_finite.any():
            continue
        shown.append(history[name][is_finite] - offset)
        style: dict[str, Any] = {"label": name.replace("_", " "), "linewidth": 1.2}
        if name == "fun":
            style = {"label": "best"}
            if len(names) > 1:  # wide and pale, so that the part that leads shows on top of it
                style.update(color="0.75", linewidth=4.5)
        marker = "o" if is_finite.sum() == 1 else ""
        ax.step(history["nfev"][is_finite], shown[-1], where="post", marker=marker, **style)

    values = np.concatenate(shown)
    positive = values[values > 0]
    # A line that reaches 0 drops off a logarithmic axis. Below `minimum` lies only rounding.
    can_take_logarithm = len(positive) > 0 and (minimum is not None or values.min() >= 0)
    if can_take_logarithm and positive.max() / 10 > positive.min():
        ax.set_yscale("log")
    # Most of the gain comes early, where a linear axis would leave it no room.
    if len(history) and history["nfev"][-1] > 100 * history["nfev"][0]:
        ax.set_xscale("log")
    ax.set_xlabel("evaluations")
    ax.set_ylabel("best value" if minimum is None else "best value less the minimum")
    ax.grid(alpha=0.3)
    if len(shown) > 2:
        ax.legend()
    return ax
