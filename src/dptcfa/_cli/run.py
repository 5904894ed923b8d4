"""`dptcfa run`: one minimization."""

import argparse
import contextlib
from typing import Any, NamedTuple

from .. import _checks
from .._api.optimizer import Optimizer
from .._evaluation.objective import as_objective
from .._problem.forms import MAX_DIM
from ..methods.adaptive.settings import DEFAULT_METHOD
from ..methods.catalogue import METHODS
from . import output
from .errors import INTERRUPTED, UNSUCCESSFUL, complain, describe
from .loading import is_reference, read_reference
from .numbers import comma_hint, number, read_pairs, read_vector
from .variables import Variables, read_named_starts, read_variables

_EXAMPLES = """examples:
  dptcfa run rastrigin --dim 30 --shift 1.5
  dptcfa run model.py:loss --bounds -5:5 0:1e3 --max-evals 1e4 --json
  dptcfa run beam.py:mass --named --var width=1:9 ribs=0:6:int --choice metal=tin,gold"""


class _Tagged(argparse.Action):
    """Lists each word with its flag."""

    def __call__(self, parser: Any, arguments: Any, words: Any, flag: str | None = None) -> None:
        arguments.var = [*(arguments.var or ()), *((flag, word) for word in words)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s OBJECTIVE [options]"
    parser.epilog = _EXAMPLES
    parser.formatter_class = argparse.RawDescriptionHelpFormatter

    add = parser.add_argument_group("problem").add_argument
    add("objective", metavar="OBJECTIVE", help="a test function, file.py:name or module:name")
    add(
        "--bounds",
        nargs="+",
        action="append",
        metavar="LOW:HIGH",
        help="a pair for each variable, or one for all; inf or none is an open end",
    )
    for flag, metavar, purpose in [
        (
            "--var",
            "NAME=LOW:HIGH",
            "a named variable; add :int for an integer, :log for a log scale",
        ),
        ("--choice", "NAME=A,B,C", "a named variable with options; add :ordered or :unordered"),
    ]:
        # One list for both keeps the variables in the order of the command.
        add(flag, nargs="+", action=_Tagged, dest="var", metavar=metavar, help=purpose)
    add("--named", action="store_true", help="the function takes a dict of name to value")
    add("--dim", type=int, help="the number of variables (30 for a test function)")
    add(
        "--shift",
        nargs="+",
        action="extend",
        metavar="S",
        help="move a test function: one number or a vector",
    )
    add(
        "--x0",
        nargs="+",
        action="append",
        metavar="X",
        help="a point to start from: numbers, or NAME=VALUE",
    )
    add("--n-minima", type=int, default=1, metavar="N", help="the most distinct minima to print")
    add("--noisy", action="store_true", help="the function is random: minimize its mean")
    add("--vectorized", action="store_true", help="the function takes a point per column")

    add = parser.add_argument_group("search").add_argument
    add("--method", default=DEFAULT_METHOD, help=f"{', '.join(METHODS)} (default: %(default)s)")
    add("--max-evals", type=number, metavar="N", help="the most points to evaluate")
    add("--max-time", type=number, metavar="SECONDS", help="the most time to take")
    add("--target", type=number, metavar="VALUE", help="a value that is low enough")
    add("--seed", type=int, help="repeats a run")
    add("--workers", type=int, default=1, metavar="N", help="evaluate in parallel; -1: all cores")
    add("--asynchronous", action="store_true", help="no worker waits for another")
    add(
        "--eval-timeout",
        type=number,
        metavar="SECONDS",
        help="kill an evaluation that takes longer, and count it as NaN",
    )
    add("--checkpoint", metavar="FILE", help="save the run there, and resume from it if it exists")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add("--progress", action="store_true", help="show a progress bar")
    add("--plot", metavar="FILE", help="draw the convergence into a .png, .svg or .pdf file")
    add("--traceback", action="store_true", help="show an error in full")


class _Task(NamedTuple):
    fun: Any
    variables: Variables
    minimum: float | None = None


def _read_bounds(arguments: argparse.Namespace) -> list[Any] | None:
    if arguments.bounds is None:
        return None
    if any("=" in word for words in arguments.bounds for word in words):
        raise ValueError("--bounds takes no names: use --var NAME=LOW:HIGH or --choice NAME=A,B,C")
    pairs = [pair for words in arguments.bounds for pair in read_pairs("--bounds", words)]
    if arguments.dim is None:
        return pairs
    if len(pairs) not in (1, _checks.count("--dim", arguments.dim, 1, MAX_DIM)):
        raise ValueError(f"--dim is {arguments.dim}, but --bounds has {len(pairs)} pairs")
    return pairs * int(arguments.dim // len(pairs))


def _read_variables(arguments: argparse.Namespace) -> Variables:
    if arguments.var is None:
        if arguments.named:
            raise ValueError("--named needs names: give the variables with --var and --choice")
        return Variables(_read_bounds(arguments))
    if arguments.bounds is not None or arguments.dim is not None:
        raise ValueError(
            "--var and --choice give all the variables, so leave out --bounds and --dim"
        )
    return read_variables(arguments.var)


def _test_function(arguments: argparse.Namespace) -> _Task:
    from .. import functions

    options: dict[str, Any] = {}
    bounds = (variables := _read_variables(arguments)).bounds
    if bounds or arguments.dim is not None:
        options["dim"] = len(bounds) if bounds else arguments.dim
    words = arguments.shift or []
    if words:
        shift = read_vector("--shift", words)
        options["shift"] = shift[0] if len(shift) == 1 else shift
    try:
        fun = functions.get(arguments.objective, **options)
    except ValueError as error:
        raise ValueError(f"{error}{comma_hint(words) if 'shift' in str(error) else ''}") from None
    return _Task(fun, variables) if bounds else _Task(fun, Variables(fun.bounds), fun.minimum)


def _users_function(arguments: argparse.Namespace) -> _Task:
    bounds = (variables := _read_variables(arguments)).bounds
    if bounds is None:
        raise ValueError("your own function needs --bounds, as in --bounds -5:5 0:1, or --var")
    if arguments.shift is not None:
        raise ValueError("--shift is only for the test functions")
    reference = read_reference(arguments.objective)
    needs_processes = arguments.eval_timeout is not None or (
        arguments.workers != 1 and as_objective(reference.fun, (), len(bounds)).needs_gil
    )
    return _Task(reference if needs_processes else reference.fun, variables)


def _read_starts(given: list[list[str]], bounds: Any) -> list[Any]:
    """Each use of --x0 is a point, or else all of them together are one."""
    if isinstance(bounds, dict) and any("=" in word for words in given for word in words):
        return read_named_starts(given, bounds)
    dim = len(bounds)
    points = [read_vector("--x0", words) for words in given]
    joined = [one for point in points for one in point]
    if len(joined) == dim:
        return [joined]
    for words, point in zip(given, points, strict=True):
        if len(point) != dim:
            raise ValueError(
                f"--x0 has {len(point)} numbers for {dim} variables{comma_hint(words)}"
            )
    return points


def _optimizer(arguments: argparse.Namespace, variables: Variables) -> Optimizer:
    return Optimizer(
        variables.bounds,
        named=arguments.named,
        integrality=variables.integrality,
        log_scale=variables.log_scale,
        x0=None if arguments.x0 is None else _read_starts(arguments.x0, variables.bounds),
        method=arguments.method,
        max_evals=arguments.max_evals,
        max_time=arguments.max_time,
        target=arguments.target,
        rng=arguments.seed,
        n_minima=arguments.n_minima,
        noisy=arguments.noisy,
        asynchronous=arguments.asynchronous,
        progress=arguments.progress,
        history=arguments.plot is not None,
        checkpoint=arguments.checkpoint,
    )


def run(arguments: argparse.Namespace) -> int:
    status, failure = 0, None
    plot = None if arguments.plot is None else output.Plot(arguments.plot)
    with output.stdout_to_stderr() if arguments.json else contextlib.nullcontext():
        read_task = _users_function if is_reference(arguments.objective) else _test_function
        task = read_task(arguments)
        optimizer = _optimizer(arguments, task.variables)
        try:
            optimizer.run(
                task.fun,
                vectorized=arguments.vectorized,
                workers=arguments.workers,
                eval_timeout=arguments.eval_timeout,
            )
        except KeyboardInterrupt:
            status, failure = INTERRUPTED, "interrupted"
        except (Exception, SystemExit) as error:
            if arguments.traceback or optimizer.result.nfev == 0:
                raise
            status, failure = UNSUCCESSFUL, describe(error)
    result = optimizer.result
    if failure is not None:
        complain(failure)
        result.success = False
        result.message = "Cut short: this is the best point so far."
    if result.nfev > 0:
        print((output.as_json if arguments.json else output.as_text)(result, task.minimum))
        if plot is not None:
            plot.draw(result, task.minimum)
    return status or (0 if result.success else UNSUCCESSFUL)
