"""Turns a run into bytes, and bytes into a run."""

import contextlib
import numbers
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.run import Run
from .._evaluation.named import constraints_for
from .._problem.constraints import Constraints
from .._problem.fitting import Fitting
from .._problem.limits import Status, read_limits
from .._problem.variables import Problem
from .._warn import warn
from . import container, files, inner, portable, rebuild, variables
from .container import Unreadable
from .portable import Stored, StoredFit

# What reading a well-formed file with senseless content may come to.
_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)
_METHODS_OWN_ENDINGS = (Status.CONVERGED, Status.MAX_ITERATIONS, Status.DIVERGED)


def to_bytes(run: Run) -> bytes:
    run.recover()
    header, arrays = portable.describe(run)
    header["revision"] = inner.REVISION
    arrays["inner"] = np.frombuffer(inner.describe(run), np.uint8)
    return container.pack(header, arrays)


@contextlib.contextmanager
def _naming(source: object) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise ValueError(f"{source} {error}") from None


@contextlib.contextmanager
def _suspecting_damage() -> Iterator[None]:
    try:
        yield
    except Unreadable:
        raise
    except _FAULTS as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise Unreadable(f"is damaged: {cause}") from None


def _open(content: bytes) -> tuple[Stored, bytes | str]:
    """Return the portable state, and the inner state or the reason why it is of no use."""
    with _suspecting_damage():
        header, arrays = container.unpack(content)
        stored = portable.read(header, arrays)
        if not inner.is_readable(header["revision"], stored):
            return stored, f"dptcfa {header['written_by']} wrote it"
        return stored, arrays["inner"].tobytes()


def _match_constraints(stored: Stored, constraints: Constraints | None) -> None:
    outline = [] if constraints is None else constraints.outline()
    if len(outline) != len(stored.constraints):
        raise Unreadable(
            f"is for a run with {len(stored.constraints)} constraints, but {len(outline)} were "
            "given. A file holds no code: pass the run's own as constraints=..."
        )
    for i, (given, (low, high, _)) in enumerate(zip(outline, stored.constraints, strict=True)):
        if not (np.array_equal(given[0], low) and np.array_equal(given[1], high)):
            raise Unreadable(f"is for other constraints: its number {i} has lb={low}, ub={high}")
    sizes = [size for _, _, size in stored.constraints if size is not None]
    if constraints is not None and len(sizes) == len(outline):
        with _suspecting_damage():
            constraints.expect(sizes)


def _rebuild(
    stored: Stored,
    state: bytes | str,
    limits: Any,
    constraints: Constraints | None,
    source: object,
    fitting: Fitting | None = None,
) -> Run:
    _match_constraints(stored, constraints)
    if stored.fit is not None and fitting is None:
        state = "it holds a fit, which only dptcfa.fit(..., checkpoint=...) resumes exactly"
    is_judged = stored.answer is not None and stored.status is Status.TARGET  # by the schedule
    has_ended = (stored.status in _METHODS_OWN_ENDINGS or is_judged) and limits == stored.limits
    with _suspecting_damage():
        stored = stored._replace(limits=limits)
        run = rebuild.without_searchers(stored, constraints, fitting)
        if isinstance(state, bytes):
            try:
                inner.restore(run, stored, state)
            except (*_FAULTS, MemoryError) as error:
                state = f"their inner state does not restore ({error})"
                run = rebuild.without_searchers(stored, constraints, fitting)
        if isinstance(state, str):
            rebuild.restart_searchers(run, stored)
    run.set_limits(limits)
    if has_ended:
        run.status, run.remark = stored.status, stored.remark
        if run.has_started and run.status is Status.CONVERGED:
            run.evidence = run.schedule.evidence()
        run.publish()
    elif isinstance(state, str) and run.gate.nfev < run.gate.max_evals:
        start = "populations" if run.scalarization is None else "front"
        warn(f"the searchers of {source} restart from its {start}, because {state}")
    return run


def from_bytes(content: bytes, constraints: Any, objects: Any = None) -> Run:
    """`objects` are the problem's names and choices, which a pickle can hold and a file cannot."""
    source = "the pickled Optimizer"
    with _naming(source):
        stored, state = _open(content)
        if objects is not None:
            stored.problem.adopt(*objects)
        given = constraints_for(constraints, stored.problem)
        return _rebuild(stored, state, stored.limits, given, source)


def _adopt_bounds(problem: Problem, bounds: Any) -> None:
    given = Problem(bounds)
    given.integrality, given.log_scale = problem.integrality, problem.log_scale
    variables.match(problem, given)
    problem.adopt(given.names or problem.names, given.choices)


def load(path: Any, new_limits: tuple[Any, ...], constraints: Any, bounds: Any) -> Run:
    """An ellipsis among `new_limits` keeps the saved one."""
    path = files.as_path("path", path)
    with _naming(path):
        stored, state = _open(files.read(path))
        pairs = zip(stored.limits, new_limits, strict=True)
        limits = read_limits(*(old if new is ... else new for old, new in pairs))
        if bounds is not None:
            _adopt_bounds(stored.problem, bounds)
        given = constraints_for(constraints, stored.problem)
        return _rebuild(stored, state, limits, given, path)


def _match_fit(stored: StoredFit | None, given: StoredFit | None) -> None:
    if stored is None or given is None:
        if stored is not given:
            raise Unreadable("is for fit, not minimize" if stored else "is for minimize, not fit")
    elif stored.loss != given.loss:
        raise Unreadable(f"is for loss={stored.loss!r}, not {given.loss!r}")
    elif stored.f_scale != given.f_scale and stored.loss != "linear":
        raise Unreadable(f"is for f_scale={stored.f_scale}, not {given.f_scale}")


def resume(path: Path, fresh: Run, rng: Any) -> Run:
    """Return the file's run under `fresh`'s limits and settings, or `fresh` if there is no file."""
    name = portable.method_name(fresh.settings)
    if not path.exists():
        return fresh
    with _naming(path):
        stored, state = _open(files.read(path))
        variables.match(stored.problem, fresh.problem)
        stored.problem.adopt(fresh.problem.names, fresh.problem.choices)
        stored.problem.is_named = fresh.problem.is_named
        if (has_front := stored.front is not None) != (fresh.scalarization is not None):
            raise Unreadable(
                "is for pareto, with several objectives"
                if has_front
                else "is for one objective, not for pareto"
            )
        _match_fit(stored.fit, fit := portable.outline_fit(fresh))
        if portable.method_name(stored.settings) != name:
            raise Unreadable(
                f"is for method={portable.method_name(stored.settings)!r}, not {name!r}"
            )
        if (stored.answer is not None) != fresh.gate.is_noisy:
            raise Unreadable(f"is for noisy={stored.answer is not None}, not {fresh.gate.is_noisy}")
        # A generator or a SeedSequence may be unseeded, and so differ each time.
        if isinstance(rng, numbers.Integral) and fresh.seed != stored.seed:
            raise Unreadable(f"is for rng={stored.seed}, not {fresh.seed}")
        if (stored.n_spent is not None) != fresh.is_asynchronous:
            n_spent = stored.nfev if fresh.is_asynchronous else None
            stored = stored._replace(n_spent=n_spent, n_asked=0)
            state = f"it was saved with asynchronous={not fresh.is_asynchronous}"
        if stored.fit and fit and (had_jac := stored.fit.has_jac) != fit.has_jac:
            stored = stored._replace(status=Status.RUNNING)
            state = "it was saved with a jac" if had_jac else "it was saved without a jac"
        if (n_minima := stored.n_minima) != fresh.n_minima:
            stored = stored._replace(n_minima=fresh.n_minima, status=Status.RUNNING)
            state = f"it was saved with n_minima={n_minima}"
        if stored.settings != fresh.settings:
            stored = stored._replace(settings=fresh.settings, status=Status.RUNNING)
            state = "the method's settings have changed"
        run = _rebuild(stored, state, fresh.limits, fresh.constraints, path, fresh.fitting)
    if fresh.gate.history_table() is not None:
        run.gate.start_history()
    return run
