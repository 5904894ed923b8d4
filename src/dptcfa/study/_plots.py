"""Convergence plots. They avoid pyplot, so they need no display and change no global state."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..functions._catalogue import find
from ._experiments import GRAPHS, MAIN_METHODS
from ._plan import Protocol
from ._results import Results, display_name
from ._store import LABELS
from ._trial import EQUAL_ITERATIONS, TOLERANCE, checkpoints

# Those of Figures 8 and 9. The settings hardly differ on Figure 8's f5 and f20, so four more join.
PREFERRED = {"parameters": ("f1", "f5", "f12", "f16", "f20", "f25")}
USUAL = ("f2", "f5", "f6", "f12", "f13", "f14")
EXACT_FLOOR = 1e-160
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#999999", "#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#0072b2", "#d55e00", "#000000")


def _style(method: str) -> dict[str, Any]:
    if method in GRAPHS:
        core, fewer = divmod(list(GRAPHS).index(method), 3)
        return {"color": COLOURS[2 * core + 1], "linestyle": ("-", "--", ":")[fewer]}
    base = method.partition("+")[0]
    return {
        "color": COLOURS[MAIN_METHODS.index(base)],
        "linestyle": "-" if method == base else "--",
        "linewidth": 2 if method in ("paper", "adaptive") else 1.2,
    }


def convergence(results: Results, protocol: Protocol, path: Path) -> None:
    """Draw the median error of each method against its progress, for a few functions."""
    present = [label for label in LABELS if any(label == run[1] for run in results.runs)]
    preferred = PREFERRED.get(results.experiment, USUAL)
    labels = [label for label in preferred if label in present] or present[: len(USUAL)]
    by_iteration = results.experiment in EQUAL_ITERATIONS
    floor = EXACT_FLOOR if by_iteration else TOLERANCE
    progress = checkpoints(protocol, results.experiment, results.dim)

    n_columns = min(len(labels), 3)
    n_rows = -(-len(labels) // n_columns)
    figure = Figure(figsize=(3.1 * n_columns + 1.8, 2.6 * n_rows + 0.7), layout="constrained")
    lines = {}
    for position, label in enumerate(labels, start=1):
        axes = figure.add_subplot(n_rows, n_columns, position)
        _, minimum = find(label).optimum(results.dim)
        least = max(floor, abs(minimum) * np.finfo(float).eps)  # an error of 0 is drawn here
        for method in results.methods:
            if runs := results.runs.get((method, label)):
                median = np.median([run.curve for run in runs], axis=0)
                exponents = np.log10(np.maximum(median, least))
                (lines[display_name(method)],) = axes.plot(progress, exponents, **_style(method))
        axes.set_title(f"{label} {find(label).name}", fontsize="medium")
        axes.set_xscale("linear" if by_iteration else "log")
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.25)
    figure.supxlabel("Iterations" if by_iteration else "Evaluations", fontsize="medium")
    figure.supylabel("log10 of the median error, floored", fontsize="medium")
    figure.legend(list(lines.values()), list(lines), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90, metadata={"Software": None})
