"""Repeats the experiments of the DPTCFA paper, and adds some on shifted functions."""

import os
from collections.abc import Iterable
from pathlib import Path

__all__ = ["run"]


def run(
    out: str | os.PathLike[str] = "dptcfa-study",
    *,
    experiments: Iterable[str] | None = None,
    methods: Iterable[str] | None = None,
    functions: Iterable[str] | None = None,
    dims: Iterable[int] | None = None,
    runs: int | None = None,
    seed: int = 0,
    quick: bool = False,
    workers: int = -1,
    progress: bool = False,
) -> Path:
    """Make the runs that the folder `out` lacks, report on all it holds, and return the report.

    Args:
        out: The folder for runs.csv, report.md and the plots.
        experiments: Any of "comparison", "parameters", "evaluations", "shifted" and "kudela".
        methods: Names that `minimize` takes, or "nafa+nmsm", "mfans+nmsm" and "paper+yang".
        functions: Names or labels from `dptcfa.functions`.
        dims: Numbers of variables, in place of each experiment's own.
        runs: Runs of each method on each function, in place of the paper's 30 (10 for parameters).
        seed: Decides every run's seed and every shift.
        quick: Runs a fifth as long; by default 3 of them, on 8 functions, at D = 30.
        workers: Threads to use; -1 for all cores. The results do not depend on it.
        progress: Whether to show a bar with the time left.
    """
    # Imported here so that the command line can list its options without loading the study.
    from ._plan import make_plan
    from ._runner import carry_out

    plan = make_plan(experiments, methods, functions, dims, runs, seed, quick)
    return carry_out(plan, Path(out), workers, progress)
