"""The report's tables, in Markdown."""

from collections.abc import Iterable, Sequence

from . import _statistics as statistics
from ._results import INCOMPARABLE, Results, Table, as_matrix, display_name, only, shared_rows
from ._store import LABELS


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def number(value: float) -> str:
    return f"{value:.0f}" if 1000 <= round(value, 0) < 100_000 else f"{value:.3g}"


def beside(ours: float | None, printed: float | None) -> str:
    if ours is None:
        return ""
    return number(ours) if printed is None else f"{number(ours)} ({number(printed)})"


def value_rows(ours: Table, printed: Table) -> list[list[str]]:
    return [
        [
            label + (" †" if printed and label in INCOMPARABLE else ""),
            *(beside(ours[name].get(label), printed.get(name, {}).get(label)) for name in ours),
        ]
        for label in LABELS
        if any(label in rows for rows in ours.values())
    ]


def values(ours: Table, printed: Table) -> str:
    return markdown(["", *map(display_name, ours)], value_rows(ours, printed))


def run_counts(results: Results, methods: Iterable[str]) -> list[str]:
    counts = results.table(len)
    spans = [sorted({min(counts[name].values()), max(counts[name].values())}) for name in methods]
    return ["Runs", *(" to ".join(map(str, span)) for span in spans)]


def agreement(ours: dict[str, float], printed: dict[str, float]) -> str:
    labels = [label for label in ours if label in printed and label not in INCOMPARABLE]
    count = sum(statistics.agrees(ours[label], printed[label]) for label in labels)
    return f"{count} of {len(labels)}" if labels else ""


def errors(results: Results, methods: Iterable[str], printed: Table) -> str:
    ours = only(results.means(), methods)
    rows = [*value_rows(ours, printed), run_counts(results, ours)]
    if printed:
        rows.append(["Agree", *(agreement(ours[name], printed.get(name, {})) for name in ours)])
    else:
        solved = results.table(lambda runs: sum(run.error == 0 for run in runs) / len(runs))
        shares = (sum(solved[name].values()) / len(solved[name]) for name in ours)
        rows.append(["Runs solved", *(f"{share:.0%}" for share in shares)])
    return markdown(["", *map(display_name, ours)], rows)


def rank_row(title: str, table: Table, columns: Iterable[str], labels: Sequence[str]) -> list[str]:
    ranks = dict(zip(table, statistics.mean_ranks(as_matrix(table, labels)), strict=True))
    return [title, *(f"{ranks[name]:.2f}" if name in ranks else "" for name in columns)]


def ranking(
    ours: Table, reference: str, printed: Table, printed_ranks: dict[str, float]
) -> list[str]:
    """Friedman's ranks, and Wilcoxon tests of each method against the reference."""
    labels = shared_rows(ours)
    if len(ours) < 2 or not labels:
        return []
    rows = [rank_row("Mean rank", ours, ours, labels)]
    # The paper's ranks mean something only among all its methods, on all its functions.
    if printed and printed.keys() <= ours.keys() and len(labels) == len(LABELS):
        if len(printed) < len(ours):
            rows.append(rank_row("Among the paper's methods", only(ours, printed), ours, labels))
        rows.append(rank_row("From the paper's errors", printed, ours, labels))
        shown = (f"{printed_ranks[name]:.2f}" if name in printed_ranks else "" for name in ours)
        rows.append(["As the paper prints it", *shown])
        fair = [label for label in labels if label not in INCOMPARABLE]
        rows.append(rank_row("Without †: ours", only(ours, printed), ours, fair))
        rows.append(rank_row("Without †: the paper's", printed, ours, fair))

    matrix = as_matrix(ours, labels)
    others = dict(zip(ours, matrix.T, strict=True))
    reference = reference if reference in others else list(others)[-1]
    own = others.pop(reference)
    scores = {
        name: f"{sum(own < other)}/{sum(own == other)}/{sum(own > other)}"
        for name, other in others.items()
    }
    adjusted = statistics.holm([statistics.wilcoxon(own, other) for other in others.values()])
    p_values = {name: f"{p:.2g}" for name, p in zip(others, adjusted, strict=True)}
    for title, cells in (
        (f"{display_name(reference)} wins/ties/loses", scores),
        ("Wilcoxon p, after Holm", p_values),
    ):
        rows.append([title, *(cells.get(name, "") for name in ours)])
    p = statistics.friedman(matrix)
    test = "" if p is None else f" Friedman's test gives p = {p:.2g}."
    return [
        f"Ranks of the mean errors on {len(labels)} of the functions; lower is better.{test}",
        markdown(["", *map(display_name, ours)], rows),
    ]


def times(results: Results) -> str:
    seconds, evaluations = results.means("cpu_seconds"), results.means("evaluations")
    rows = []
    for name in results.methods:
        spent, made = sum(seconds[name].values()), sum(evaluations[name].values())
        n = len(seconds[name])
        cells = f"{spent / n:.3f}", f"{made / n:,.0f}", f"{spent / made * 1e9:,.0f}"
        rows.append([display_name(name), *cells])
    return markdown(["", "CPU seconds a run", "Evaluations a run", "ns an evaluation"], rows)
