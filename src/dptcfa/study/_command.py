"""`dptcfa study`."""

import argparse
import sys
from typing import Any

from . import run as run_study
from ._experiments import EXPERIMENTS, METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--out", metavar="FOLDER", help="where the runs and the report go (dptcfa-study)")
    add("--quick", action="store_true", help="a short version, of about a minute")
    add("--experiments", **several, metavar="NAME", help=f"any of: {', '.join(EXPERIMENTS)}")
    add("--methods", **several, metavar="NAME", help=f"any of: {', '.join(METHODS)}")
    add("--functions", **several, metavar="NAME", help="names, or labels from f1 to f26")
    add("--dims", **several, type=int, metavar="D", help="numbers of variables (30 and 50)")
    add("--runs", type=int, metavar="N", help="runs of a method on a function (30)")
    add("--seed", type=int, default=0, help="decides all runs and shifts (0)")
    add("--workers", type=int, default=-1, metavar="N", help="threads (all cores)")
    add("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    out = arguments.out or ("dptcfa-study-quick" if arguments.quick else "dptcfa-study")
    try:
        report = run_study(
            out,
            experiments=arguments.experiments,
            methods=arguments.methods,
            functions=arguments.functions,
            dims=arguments.dims,
            runs=arguments.runs,
            seed=arguments.seed,
            quick=arguments.quick,
            workers=arguments.workers,
            progress=not arguments.quiet,
        )
    except KeyboardInterrupt:
        print(f"\nThe same command goes on from the runs in {out}.", file=sys.stderr)
        raise
    print(report)
    return 0
