"""The table of a result's parameters, with their errors and intervals."""

import enum
import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._types import Floats

STRONG_CORRELATION = 0.9
_MOST_CORRELATIONS = 10


class Reason(enum.Enum):
    """Why a parameter has no error bar, or a doubtful one. The values go into the report."""

    NONE = ""
    FIXED = "fixed"
    INTEGER = "integer"
    CHOICE = "choice"
    LOWER = "on its lower bound"
    UPPER = "on its upper bound"
    CONSTRAINED = "on a constraint"
    UNDETERMINED = "not determined by the data"
    VAGUE = "not determined by the data within its bounds"
    ROUGH = "the residuals have no derivative in it"
    EDGE = "at the edge of where the residuals have values"
    VALUE_ROUGH = "the objective has no second derivative in it"
    VALUE_EDGE = "at the edge of where the objective has values"

    __hash__ = object.__hash__  # an Enum's own runs in Python


def _number(value: float, error: float) -> str:
    """Show at least six digits, and as many as reach the error's second one."""
    digits = 6
    if 0 < error < abs(value) < math.inf:
        digits = min(max(digits, math.ceil(math.log10(abs(value) / error)) + 2), 16)
    return f"{value:.{digits}g}"


def _table(rows: Sequence[Sequence[str]], alignments: str) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"{{:{align}{width}}}" for align, width in zip(alignments, widths, strict=True)]
    return ["  ".join(forms).format(*row).rstrip() for row in rows]


def list_parameters(
    names: Sequence[str],
    x: Floats,
    errors: Floats,
    notes: Sequence[str],
    options: Mapping[int, str],
    intervals: tuple[float, Floats, Sequence[str]] | None,
) -> list[str]:
    """`options` show the choices. `intervals` has the confidence, the ends and a note on each."""
    rows = [["parameter", "value", "std. error", ""]]
    for j, (value, error, note) in enumerate(zip(x, errors, notes, strict=True)):
        shown = f"{error:#.2g}".removesuffix(".") if not note and math.isfinite(error) else "-"
        rows.append([names[j], options.get(j) or _number(value, error), shown, note])
    if intervals is None:
        return _table(rows, "<>><")
    confidence, ends, remarks = intervals
    rows[0][3:3] = f"{100 * confidence:.10g}%: from", "to"
    for row, (low, high), remark in zip(rows[1:], ends.tolist(), remarks, strict=True):
        is_fixed = row[3] == Reason.FIXED.value
        shown_ends = [_number(end, (high - low) / 4) for end in (low, high)]
        row[3:3] = ["-" if is_fixed or end == "nan" else end for end in shown_ends]
        row[5] = "; ".join(filter(None, (row[5], remark)))
    return _table(rows, "<>>>><")


def list_correlations(names: Sequence[str], covariance: Floats, errors: Floats) -> list[str]:
    has_error = [1e-150 < error < 1e150 for error in errors]
    pairs = [
        (covariance[i, j] / errors[i] / errors[j], f"{names[i]}, {names[j]}")
        for i, j in itertools.combinations(np.flatnonzero(has_error).tolist(), 2)
    ]
    strong = [pair for pair in pairs if abs(pair[0]) >= STRONG_CORRELATION]
    strong.sort(key=lambda pair: -abs(pair[0]))
    rows = [(label, f"{value:+.4f}") for value, label in strong[:_MOST_CORRELATIONS]]
    lines = ["", "Strong correlations", *_table(rows, "<>")] if rows else []
    return lines + [f"and {len(strong) - len(rows):,} more"] * (len(strong) > len(rows))


def list_rivals(
    names: Sequence[str], errors: Floats, rivals: Sequence[tuple[float, Mapping[int, float | str]]]
) -> list[str]:
    """Each has its value, and the parameters in which it differs from the best."""
    lines = (
        ["", "Another minimum, or a far part of the valley, that the data cannot tell from x"]
        if rivals
        else []
    )
    for value, differences in rivals:
        shown = [
            f"{names[j]} = {entry if isinstance(entry, str) else _number(entry, errors[j])}"
            for j, entry in differences.items()
        ]
        lines.append(f"{', '.join(shown)} gives {value:.6g}")
    return lines
