"""The picture of a front."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._engine.front import ParetoResult
from .._extras import require
from .._pickles import public
from .._types import Floats

_LEAST_DIGITS, _MOST_DIGITS = 3, 17
_INCHES_PER_AXIS = 1.1  # room for a label of about a dozen letters
_OPAQUE_LINES = 40  # more are drawn paler, so that their density shows


def _read_labels(labels: Any, count: int) -> list[str]:
    """`count` is 0 if no evaluation has shown how many objectives there are."""
    if labels is None:
        return [f"objective {i + 1}" for i in range(count or 2)]
    if isinstance(labels, str | bytes | set | frozenset) or not isinstance(labels, Iterable):
        raise TypeError(f"labels must be a list with a name for each objective, not {labels!r}")
    names = list(map(str, labels))
    if len(names) != (count or max(len(names), 2)):
        raise ValueError(
            f"labels must have a name for each of the {count or '2 or more'} objectives, but has "
            f"{len(names)}"
        )
    return names


def _axes(ax: Any, count: int) -> Any:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plot_front")
        width, height = pyplot.rcParams["figure.figsize"]
        size = max(width, _INCHES_PER_AXIS * count), height
        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot(
            projection="3d" if count == 3 else None
        )
        if count == 3:
            ax.set_box_aspect(None, zoom=0.85)  # or the third label falls off the figure
    elif not isinstance(ax, require("matplotlib.axes", "plot", "plot_front").Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}")
    elif (ax.name == "3d") != (count == 3):
        raise ValueError(
            f"{count} objectives need an ax made with{'' if count == 3 else 'out'} projection='3d'"
        )
    return ax


def _scatter(ax: Any, values: Floats, names: list[str]) -> None:
    ax.scatter(*values.T, s=14, linewidths=0)
    for letter, name in zip("xyz", names, strict=False):
        getattr(ax, f"set_{letter}label")(name, parse_math=False)
    ax.grid(alpha=0.3)


def _ends(low: float, high: float) -> list[tuple[float, str]]:
    """Return the height and the text of each end, with enough digits to tell them apart."""
    if low == high:
        return [(0.5, f"{low:.{_LEAST_DIGITS}g}")]
    lost = np.log10(max(abs(low), abs(high))) - np.log10(high - low)
    digits = min(_LEAST_DIGITS + int(max(lost, 0)), _MOST_DIGITS)
    return [(0, f"{low:.{digits}g}"), (1, f"{high:.{digits}g}")]


def _parallel_coordinates(ax: Any, values: Floats, names: list[str]) -> None:
    from matplotlib.collections import LineCollection

    places = np.arange(len(names))
    ax.vlines(places, 0, 1, color="0.3", linewidth=0.8, zorder=3)
    if len(values):
        lows, highs = values.min(axis=0), values.max(axis=0)
        spans = highs / 2 - lows / 2  # halves cannot overflow
        heights = np.full(values.shape, 0.5)
        np.divide(values / 2 - lows / 2, spans, out=heights, where=spans > 0)
        lines: Any = np.stack(np.broadcast_arrays(places, heights), axis=-1)
        alpha = min((_OPAQUE_LINES / len(values)) ** 0.5, 1)
        # The colour is the first objective's, so that a line can be followed across the axes.
        ax.add_collection(LineCollection(lines, array=heights[:, 0], linewidth=1, alpha=alpha))
        backing = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 1}
        for place, low, high in zip(places, lows.tolist(), highs.tolist(), strict=True):
            for height, text in _ends(low, high):
                y, side = (height + 0.02, "bottom") if height else (-0.02, "top")
                ax.text(place, y, text, ha="center", va=side, size="small", bbox=backing, zorder=4)
    ax.set_xticks(places, names, parse_math=False)
    ax.set(xlim=(-0.4, len(names) - 0.6), ylim=(-0.08, 1.08), yticks=[])
    ax.tick_params(axis="x", length=0)
    ax.spines[:].set_visible(False)


@public
def plot_front(front: ParetoResult, *, labels: Iterable[str] | None = None, ax: Any = None) -> Any:
    """Plot a front's objectives, and return the matplotlib `Axes`.

    Two objectives give a scatter plot, and three give one in 3-D. More give parallel coordinates:
    a line for each point, across an axis for each objective that spans that objective's range.

    Args:
        front: The result of `pareto` or of a `ParetoOptimizer`.
        labels: A name for each objective, shown as it is: `$` does not begin a formula.
        ax: The `Axes` to draw on, with `projection="3d"` for three objectives. By default, those of
            a new figure.
    """
    if not isinstance(front, ParetoResult):
        advice = ". For one objective, use plot_history" * hasattr(front, "history")
        raise TypeError(
            f"plot_front takes the result of pareto, not a {type(front).__name__}{advice}"
        )
    names = _read_labels(labels, front.fun.shape[1])
    values, ax = front.fun.reshape(-1, len(names)), _axes(ax, len(names))
    (_scatter if len(names) <= 3 else _parallel_coordinates)(ax, values, names)
    if not len(values):
        ax.set_title("The front is empty")
    return ax
