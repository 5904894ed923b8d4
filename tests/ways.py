"""Every method and every way of evaluating, for the tests of what every run promises.

A method joins by its name in `dptcfa.methods.catalogue`. A way has the signature of `minimize`.
"""

import ctypes
import functools
import itertools
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import dptcfa
from dptcfa.methods import catalogue
from dptcfa.methods.adaptive.parts.table import ROWS
from dptcfa.methods.adaptive.settings import Variant

# "local" needs an x0, and has tests of its own.
METHODS = {name: name for name in catalogue.METHODS if name != "local"}
METHODS["deferred"] = dptcfa.Paper(updating="deferred")
METHODS["wide"] = dptcfa.Adaptive(min_batch=16)
# The baselines share all their code with "paper", so costly tests leave them out.
MAIN_METHODS = {name: METHODS[name] for name in METHODS if name not in catalogue.BASELINES}
# The costliest leave out the variants too.
NAMED_METHODS = {name: name for name in MAIN_METHODS if name in catalogue.METHODS}

BOX = [(-1.0, 2.0)] * 3
CONSTRAINTS = [
    {"type": "ineq", "fun": lambda x: [x[0] + x[1] - 1, 1.5 - x[0]]},
    {"type": "eq", "fun": lambda x: x[2] - x[0] / 2},
]
KEPT = SimpleNamespace(A=[[1, 1, 0]], lb=1, ub=np.inf, keep_feasible=True)
MIXED_BOX = [(-3, 4), (1e-3, 10), (-1, 2), (0.7, 0.7)]
MIXED = {"integrality": [True, False, False, False], "log_scale": [False, True, False, False]}
PROBLEMS = {
    "plain": {"bounds": BOX},
    "constrained": {"bounds": BOX, "constraints": CONSTRAINTS},
    "mixed": {"bounds": MIXED_BOX, "x0": [[0, 1, 0, 0.7], [4, 1e-3, 2, 0.7]], **MIXED},
    "mixed_constrained": {"bounds": MIXED_BOX, "constraints": CONSTRAINTS[:1], **MIXED},
    "kept": {"bounds": BOX, "x0": [[-1, -1, 0], [1, 1, 1]], "constraints": KEPT},
    "integers": {"bounds": [(-90, 90), (1, 500), (0, 12)], "integrality": True},
}


def bowl(x):
    return sum((value - 0.3) * (value - 0.3) for value in x.tolist())


def ripples(x):
    """Many minima, from exactly rounded operations alone."""
    return sum((v - 0.3) * (v - 0.3) + abs((3 * v) % 1 - 0.5) for v in x.tolist())


class Recorded:
    """An objective that keeps copies of its points, with their values."""

    def __init__(self, fun=bowl):
        self.fun = fun
        self.calls = []

    def __call__(self, x):
        point = x.copy()
        value = self.fun(x)
        self.calls.append((point, value))
        return value

    @property
    def points(self):
        return np.array([point for point, _ in self.calls])

    @property
    def values(self):
        return np.array([value for _, value in self.calls])


def failing_after(n_calls, error, fun=bowl):
    """Return an objective that raises once, in place of its next value after `n_calls`."""
    calls = itertools.count()

    def objective(x):
        if next(calls) == n_calls:
            raise error
        return fun(x)

    return objective


def without(*parts):
    """Return the default method, less some of its parts."""
    return Variant(rows=[row for row in ROWS if row.part not in parts])


def bits(result):
    """All that a seed must repeat."""
    history = None if result.history is None else result.history.tobytes()
    numbers = np.array([*result.x, result.fun, result.maxcv]).tobytes()
    return numbers, result.nfev, result.nit, result.status, result.message, result.seed, history


def by_columns(fun):
    return lambda columns: [fun(x) for x in columns.T]


def as_c_function(fun):
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.c_void_p)
    pointer_kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    callback = kind(lambda n, x: fun(np.frombuffer((ctypes.c_double * n).from_address(x))))
    return ctypes.cast(callback, pointer_kind)


def drive(optimizer, fun):
    while not optimizer.done:
        optimizer.tell([fun(x) for x in optimizer.ask()])
    return optimizer.result


def vectorized(fun, bounds, **options):
    return dptcfa.minimize(by_columns(fun), bounds, vectorized=True, **options)


def ask_tell(fun, bounds, **options):
    return drive(dptcfa.Optimizer(bounds, **options), fun)


def executor(fun, bounds, **options):
    with ThreadPoolExecutor(3) as pool:
        return dptcfa.minimize(fun, bounds, workers=pool, **options)


def compiled(fun, bounds, **options):
    return dptcfa.minimize(as_c_function(fun), bounds, **options)


class _Pause(BaseException):
    pass


def saved(fun, bounds, **options):
    """Breaks off after 0, 1, 4, 9, ... calls, and goes on from a file."""
    calls = itertools.count()

    def pausing(x):
        if (next(calls) ** 0.5).is_integer():
            raise _Pause
        return fun(x)

    optimizer = dptcfa.Optimizer(bounds, **options)
    code = {name: options[name] for name in ("constraints", "callback") if name in options}
    with tempfile.TemporaryDirectory() as folder:
        while True:
            try:
                return optimizer.run(pausing)
            except _Pause:
                optimizer.save(Path(folder, "run"))
            optimizer = dptcfa.Optimizer.load(Path(folder, "run"), **code)


PYTHON_WAYS = {
    "serial": dptcfa.minimize,
    "vectorized": vectorized,
    "ask_tell": ask_tell,
    "executor": executor,
    "map": functools.partial(dptcfa.minimize, workers=map),
    "saved": saved,
}
WAYS = {**PYTHON_WAYS, "compiled": compiled, "threads": functools.partial(compiled, workers=2)}


def each(name, table):
    return pytest.mark.parametrize(name, table.values(), ids=table.keys())


def each_pair(ways):
    """Every method on both paths through the loop, and the default one in every way.

    For the other pairs, tests/engine/test_promises_seed.py shows that every way makes the same run.
    """
    pairs = {
        f"{method}-{way}": functools.partial(ways[way], method=METHODS[method])
        for method, way in itertools.product(METHODS, ways)
        if method == catalogue.DEFAULT_METHOD or way in ("serial", "ask_tell")
    }
    return each("solve", pairs)


luckiest_value = pytest.mark.filterwarnings("ignore:the objective gave two values")
each_method = each("method", METHODS)
each_main_method = each("method", MAIN_METHODS)
each_named_method = each("method", NAMED_METHODS)
each_problem = each("problem", PROBLEMS)
each_solver = each_pair(WAYS)
each_python_solver = each_pair(PYTHON_WAYS)


def start_python(code, *arguments, **options):
    """Start a script that can import this module."""
    prelude = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
    command = [sys.executable, "-c", prelude + code, *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def output_of(code, *arguments, **options):
    with start_python(code, *arguments, **options) as process:
        output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, "")
    return output
