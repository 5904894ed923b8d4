"""Writes report.md and its plots from all the runs in a folder."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from . import _tables as tables
from ._experiments import EXPERIMENTS, MAIN_METHODS, WITH_NMSM
from ._plan import Protocol, Task
from ._plots import convergence
from ._results import (
    Results,
    as_matrix,
    display_name,
    group,
    only,
    published,
    published_errors,
    shared_rows,
)
from ._statistics import bias_ratio
from ._trial import Outcome

LEGEND = """\
A cell holds our mean error, the height of the best value above the true minimum. In brackets is
the value published by Li, Li and Huang, *Enhancing Firefly Algorithm with Dual-Population Topology
Coevolution*, Mathematics 10 (2022), 1564, under CC BY 4.0. The six baselines are reconstructions.

† The published values seem to come from a two-dimensional problem or minimum, so they cannot be
compared. "Agree" counts the other functions where the two values are within a factor of 10, or
both below 1e-8. At equal evaluations, a run has solved its function, and its error counts as 0,
within 1e-8 of the minimum (relative to it, if it is larger than 1)."""
QUICK_NOTE = "**These runs are a fifth of the full length, so they need not match the paper.**"
MIXED_NOTE = (
    "**These runs come from different releases.** The adaptive method and all running times may "
    "differ between them. For figures from one release, use a new folder."
)
TITLES = {
    "comparison": "Equal iterations",
    "parameters": "The scale-free graph's parameters",
    "evaluations": "Equal evaluations",
    "shifted": "Shifted functions",
    "kudela": "Kudela's test for centre bias",
}


def _strategies(results: Results) -> Iterator[str]:
    def ours(field: str) -> dict[str, float]:
        return results.means(field)["paper"]

    is_published = results.dim == 30
    yield "### Which population leads (Table 9)"
    yield "Global iterations in which its best is as good as the other's: scale-free, and ring."
    leads = {"SN": ours("scale_free_leads"), "RN": ours("ring_leads")}
    yield tables.values(leads, published(9) if is_published else {})
    yield "### Without NMSM (Table 10)"
    yield "The same runs, before and after their local stage."
    stages = {"Not-NMSM": ours("error_before_nmsm"), "paper": ours("error")}
    yield tables.values(stages, published(10) if is_published else {})


def _comparison(results: Results, protocol: Protocol) -> Iterator[str]:
    budget = protocol.evaluations(results.experiment, results.dim)
    printed = published_errors(results.experiment, results.dim)
    yield (
        f"{protocol.iterations:,} iterations, as in Tables 5 to 8. The adaptive method's are not "
        f"alike, so it gets the {budget:,} evaluations that DPTCFA makes, and plots spread them "
        "over the same axis."
    )
    if means := only(results.means(), MAIN_METHODS):
        yield tables.errors(results, MAIN_METHODS, printed)
        ranks = published(7 if results.dim == 30 else 8)
        yield from tables.ranking(
            means, "paper", printed, {name: ranks[name]["Friedman"] for name in ranks}
        )
    if any(name in results.methods for name in WITH_NMSM):
        yield "### NaFA and MFANS with DPTCFA's last stage"
        yield "NMSM takes the last fifth of the iterations. The paper's values are for them alone."
        plain = {name: printed[name.removesuffix("+nmsm")] for name in WITH_NMSM if printed}
        yield tables.errors(results, WITH_NMSM, plain)
    if "paper" in results.methods:
        yield from _strategies(results)
    yield "### Running times"
    yield tables.times(results)


def _parameters(results: Results, protocol: Protocol) -> Iterator[str]:
    printed, settings = published_errors(results.experiment, results.dim), published(4)
    graphs = (
        f"{name} ({n0:.0f}, {settings['Nc'][name]:.0f})" for name, n0 in settings["N0"].items()
    )
    yield f"Tables 2 to 4, with (N0, Nc) of {', '.join(graphs)}."
    yield tables.errors(results, results.methods, printed)
    yield from tables.ranking(results.means(), "Pa1", printed, settings["Friedman"])


def _equal_evaluations(results: Results, protocol: Protocol) -> Iterator[str]:
    budget = protocol.evaluations(results.experiment, results.dim)
    shifts = " Each run's optimum lies at random in the middle 80% of each range."
    yield f"{budget:,} evaluations.{shifts if results.experiment == 'shifted' else ''}"
    yield tables.errors(results, results.methods, {})
    yield from tables.ranking(only(results.means(), MAIN_METHODS), "adaptive", {}, {})


def _kudela(shifted: Results, unshifted: Results, protocol: Protocol) -> Iterator[str]:
    yield (
        f"{protocol.evaluations('kudela', shifted.dim):,} evaluations. The ratio is the geometric "
        "mean, over functions, of the error after a shift by a tenth of the range to the error "
        "without it, both floored at 1e-8. Above 10, a method is biased."
    )
    moved, plain, rows = shifted.means(), unshifted.means(), []
    for name in only(moved, plain):
        pair = {"moved": moved[name], "plain": plain[name]}
        if labels := shared_rows(pair):
            ratio = bias_ratio(*as_matrix(pair, labels).T)
            _, runs = tables.run_counts(shifted, [name])
            rows.append([display_name(name), tables.number(ratio), str(len(labels)), runs])
    yield tables.markdown(["", "Ratio", "Functions", "Runs"], rows)


def _blocks(
    folder: Path, protocol: Protocol, outcomes: Mapping[Task, Outcome], releases: Sequence[str]
) -> Iterator[str]:
    versions = " and ".join(releases)
    yield "# The DPTCFA study"
    yield f"{len(outcomes):,} runs, from seed {protocol.seed}, with dptcfa {versions}."
    if len(releases) > 1:
        yield MIXED_NOTE
    if protocol.quick:
        yield QUICK_NOTE
    yield LEGEND
    groups = group(outcomes)
    for name, experiment in EXPERIMENTS.items():
        for (_, dim, placement), results in groups.items():
            if results.experiment != name or placement != experiment.placements[-1]:
                continue
            yield f"## {TITLES[name]}, D = {dim}"
            if name == "kudela":
                unshifted = groups.get((name, dim, "published"), Results(name, dim))
                yield from _kudela(results, unshifted, protocol)
                continue
            section = {"comparison": _comparison, "parameters": _parameters}
            yield from section.get(name, _equal_evaluations)(results, protocol)
            picture = f"{name}-{dim}.png"
            convergence(results, protocol, folder / picture)
            yield "### Convergence"
            yield f"![Median error as the runs go on]({picture})"


def write_report(
    folder: Path, protocol: Protocol, outcomes: Mapping[Task, Outcome], releases: Sequence[str]
) -> Path:
    path = folder / "report.md"
    blocks = _blocks(folder, protocol, outcomes, releases)
    path.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
    return path
