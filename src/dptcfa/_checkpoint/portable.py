"""The portable state of a checkpoint: what a run is and has found, in the user's terms.

Nothing here depends on how a method works inside. Floats in the header are strings, because JSON
has no NaN or infinity.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._core.objectives.residuals import MAX_OBJECTIVES
from .._engine.asynchronous import AsynchronousRun
from .._engine.run import Run
from .._problem.limits import Limits, Status, read_limits
from .._problem.seed import MAX_SEED_BITS
from .._problem.variables import LEAST_SCALE, MOST_SCALE, Problem
from .._types import Arrays, Floats
from .._version import __version__
from ..methods.catalogue import METHODS
from ..methods.schedule import MAX_MINIMA, Settings
from . import variables
from .container import Unreadable

HISTORY_COLUMNS = ["nfev", "nit", "fun"]  # then one for each of the method's parts
_ANSWER = ("violation", "fun", "fun_error", "maxcv")
_MAX_CONSTRAINT_VALUES = 1_000_000


class StoredFit(NamedTuple):
    loss: str
    f_scale: float
    n_residuals: int  # 0 before the first evaluation
    has_jac: bool


class Stored(NamedTuple):
    problem: Problem
    constraints: list[tuple[Floats, Floats, int | None]]  # as `Constraints.outline` gives them
    settings: Settings
    seed: int
    limits: Limits
    status: Status
    remark: str
    elapsed: float
    nfev: int
    nit: int
    njev: int
    has_gradients: bool
    called_at: tuple[int, int]
    x: Floats
    best: dict[str, float]  # fun, maxcv, and the largest and the Euclidean excess
    parts: dict[str, tuple[float, float]]  # each part's best (violation, value)
    history: dict[str, Floats] | None
    populations: list[tuple[Floats, Floats]]  # points, and their (violation, value)
    waiting: Floats  # points that are owed an evaluation: the rest of x0, or a batch given out
    n_asked: int
    n_spent: int | None  # of the budget, on points given out; None unless asynchronous
    n_timeouts: int
    answer: tuple[Floats | None, list[float]] | None  # as `Gate.save_answer`; None unless noisy
    memory: tuple[Any, Floats] | None  # the keys of the integer points seen, and their scores
    fit: StoredFit | None
    n_minima: int
    minima: tuple[Floats, Floats] | None  # points, and their value, accuracy, flatness and group
    n_objectives: int | None  # None unless there are several, and 0 until a point has had values
    front: tuple[Floats, Floats, Floats] | None  # as `Front.members` gives them


def method_name(settings: Settings) -> str:
    for name, default in METHODS.items():
        if type(default) is type(settings) and getattr(settings, "name", name) == name:
            return name
    raise TypeError(f"a checkpoint cannot hold a method of type {type(settings).__name__}")


def _describe_method(settings: Settings) -> dict[str, Any]:
    """A setting left at its default is not stored, and so follows a later release's."""
    name = method_name(settings)
    defaults = dataclasses.asdict(METHODS[name])
    options = dataclasses.asdict(settings).items()
    return {"name": name, "options": {key: one for key, one in options if one != defaults[key]}}


def _read_method(method: dict[str, Any]) -> Settings:
    name, options = method["name"], method["options"]
    if name not in METHODS or not options.keys() <= dataclasses.asdict(METHODS[name]).keys():
        raise Unreadable(f"is for a method or setting that needs a newer dptcfa: {method}")
    options = {key: tuple(one) if isinstance(one, list) else one for key, one in options.items()}
    return dataclasses.replace(METHODS[name], **options)


def _waiting_points(run: Run) -> Floats:
    if isinstance(run, AsynchronousRun):
        return np.reshape([entry.x for entry in run.entries()], (-1, run.problem.dim))
    if (starts := run.unevaluated_starts()) is not None:
        return starts
    return run.loop.pending().points[: run.n_asked]


def outline_fit(run: Run) -> StoredFit | None:
    if run.fitting is None:
        return None
    loss = run.fitting.loss
    return StoredFit(loss.name, loss.scale, loss.n_residuals, run.fitting.jac is not None)


def describe(run: Run) -> tuple[dict[str, Any], Arrays]:
    problem, gate, limits, tracks = run.problem, run.gate, run.limits, run.schedule.tracks
    held = gate.save("")
    arrays = {
        "bounds": np.stack([problem.low, problem.high], axis=1),
        "x": held["x"],
        "waiting": _waiting_points(run),
        **variables.describe(problem),
    }
    for name in ("integrality", "log_scale"):
        if getattr(problem, name) is not None:
            arrays[name] = getattr(problem, name).astype(np.uint8)
    if problem.scales is not None:
        arrays["scales"] = problem.scales
    if gate.memory is not None:
        arrays["memory/keys"], arrays["memory/scores"] = gate.memory.contents()
    outline = [] if run.constraints is None else run.constraints.outline()
    for i, (low, high, _) in enumerate(outline):
        arrays[f"constraints/{i}"] = np.stack([low, high])
    columns = None
    if "history.rows" in held:
        columns = [*HISTORY_COLUMNS, *tracks]
        width = len(HISTORY_COLUMNS) + len(held["track_scores"]) // 2
        arrays["history"] = held["history.rows"].reshape(-1, width)[:, : len(columns)]
    populations = run.populations()
    for name, swarm in populations.items():
        points, scores = swarm.members()
        arrays[f"populations/{name}/x"] = problem.space.decode_rows(points)
        arrays[f"populations/{name}/scores"] = scores
    answer_x, answer = gate.save_answer()
    if answer_x is not None:
        arrays["answer/x"] = answer_x
    if run.minima is not None:
        points, *notes = run.minima.found.confirmed()
        arrays["minima/x"] = problem.space.decode_rows(points)
        arrays["minima/notes"] = np.stack(notes, axis=1)
    front = None if run.scalarization is None else run.scalarization.front
    if front is not None:
        arrays["front/x"], arrays["front/fun"], arrays["front/maxcv"] = front.members()
    fit = outline_fit(run)
    header = {
        "written_by": __version__,
        "method": _describe_method(run.settings),
        "seed": hex(run.seed),
        "constraints": [size for _, _, size in outline],
        "max_evals": limits.max_evals,
        "max_time": None if limits.max_time is None else repr(limits.max_time),
        "target": None if limits.target is None else repr(limits.target),
        "status": run.status.name,
        "remark": run.remark,
        "elapsed": repr(run.elapsed),
        "nfev": gate.nfev,
        "nit": gate.nit,
        "njev": gate.njev,
        "n_minima": run.n_minima,
        "objectives": None if front is None else front.loss.n_residuals,
        "jac": gate.has_gradients,
        "spent": run.n_spent if isinstance(run, AsynchronousRun) else None,
        "timeouts": run.n_timeouts,
        "called_at": run.called_at,
        "asked": run.n_asked,
        "best": {
            "fun": repr(gate.best_value),
            "maxcv": repr(gate.best_maxcv),
            "excess": repr(float(held["rank"][0])),
            "violation": repr(gate.score[0]),
        },
        "answer": dict(zip(_ANSWER, map(repr, answer), strict=True)) if gate.is_noisy else None,
        "fit": fit and fit._asdict() | {"f_scale": repr(fit.f_scale)},
        "parts": {name: list(map(repr, gate.track_score(i))) for i, name in enumerate(tracks)},
        "history": columns,
        "populations": list(populations),
    }
    return header, arrays


def _require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"its {what} cannot be right")


def _table(arrays: Arrays, name: str, width: int) -> Floats:
    table: Floats = arrays[name]
    _require(table.dtype == np.float64 and table.ndim == 2 and table.shape[1] == width, repr(name))
    return table


def _points(arrays: Arrays, name: str, problem: Problem) -> Floats:
    rows = _table(arrays, name, problem.dim)
    _require(problem.contains(rows), repr(name))
    return rows


def _are_scores(scores: Floats) -> bool:
    violations, values = scores.T
    is_usable = (violations >= 0) & (violations < math.inf) & (values < math.inf)
    return bool((is_usable | ((violations > 0) & (values == math.inf))).all())


def _read_constraints(sizes: Any, arrays: Arrays) -> list[tuple[Floats, Floats, int | None]]:
    outline = []
    for i, size in enumerate(sizes):
        low, high = arrays[f"constraints/{i}"]
        if size is not None:
            _require(len(low) in (1, _checks.count("a constraint's size", size)), "constraints")
        outline.append((low, high, size))
    _require(sum(size or 0 for size in sizes) <= _MAX_CONSTRAINT_VALUES, "constraints")
    return outline


def _read_history(columns: Any, arrays: Arrays, nfev: int) -> dict[str, Floats] | None:
    if columns is None:
        return None
    table = _table(arrays, "history", len(columns))
    _require(columns[: len(HISTORY_COLUMNS)] == HISTORY_COLUMNS, "history")
    counts = table[:, :2]
    _require(((counts >= 0) & (counts <= (nfev, _checks.LARGEST_COUNT))).all(), "history")
    return dict(zip(columns, table.T, strict=True))


def _read_populations(names: Any, arrays: Arrays, problem: Problem) -> list[tuple[Floats, Floats]]:
    populations = []
    for name in dict.fromkeys(names):
        points = _points(arrays, f"populations/{name}/x", problem)
        scores = _table(arrays, f"populations/{name}/scores", 2)
        _require(len(scores) == len(points) and _are_scores(scores), f"population {name!r}")
        populations.append((points, scores))
    return populations


def _read_memory(arrays: Arrays) -> tuple[Any, Floats] | None:
    if "memory/keys" not in arrays:
        return None
    keys, scores = arrays["memory/keys"], _table(arrays, "memory/scores", 2)
    _require(keys.dtype == np.uint64 and keys.shape == (len(scores),), "memory of points")
    _require(_are_scores(scores), "memory of points")
    return keys, scores


def _read_minima(arrays: Arrays, problem: Problem) -> tuple[Floats, Floats] | None:
    if "minima/x" not in arrays:
        return None
    points, notes = _points(arrays, "minima/x", problem), _table(arrays, "minima/notes", 4)
    _require(len(notes) == len(points) and np.isfinite(notes[:, 0]).all(), "minima")
    _require((notes[:, 1:] >= 0).all(), "minima")
    return points, notes


def _read_front(
    count: Any, arrays: Arrays, problem: Problem
) -> tuple[Floats, Floats, Floats] | None:
    if count is None:  # and formats 1 to 8 have none
        return None
    _require(_checks.count("objectives", count, most=MAX_OBJECTIVES) != 1, "objectives")
    x, values = _points(arrays, "front/x", problem), _table(arrays, "front/fun", count)
    maxcvs = arrays["front/maxcv"]
    _require(maxcvs.shape == (len(x),) == values.shape[:1] and (count or not len(x)), "front")
    _require(np.isfinite(values).all() and (maxcvs >= 0).all(), "front")
    return x, values, maxcvs


def _read_answer(
    answer: Any, arrays: Arrays, problem: Problem
) -> tuple[Floats | None, list[float]] | None:
    if answer is None:  # and formats 1 and 2 have none
        return None
    violation, value, error, maxcv = numbers = [float(answer[name]) for name in _ANSWER]
    _require(violation >= 0 and error >= 0, "answer")
    if violation == math.inf:
        return None, numbers
    x = arrays["answer/x"]
    _require(x.dtype == np.float64 and x.shape == (problem.dim,) and problem.contains(x), "answer")
    _require(math.isfinite(value) and not maxcv < 0, "answer")
    return x, numbers


def _read_fit(fit: Any) -> StoredFit | None:
    if fit is None:  # and formats 1 to 4 have none
        return None
    loss, f_scale, has_jac = fit["loss"], float(fit["f_scale"]), fit["has_jac"]
    _require(isinstance(loss, str) and f_scale > 0 and isinstance(has_jac, bool), "fit")
    return StoredFit(loss, f_scale, _checks.count("n_residuals", fit["n_residuals"]), has_jac)


def _read_best(best: Any) -> dict[str, float]:
    numbers = {name: float(best[name]) for name in ("fun", "maxcv", "excess", "violation")}
    value = numbers["fun"] if numbers["fun"] < math.inf else math.inf
    scores = np.array([[numbers["excess"], value], [numbers["violation"], value]])
    _require(_are_scores(scores) and numbers["maxcv"] >= 0, "best point")
    return numbers


def read(header: dict[str, Any], arrays: Arrays) -> Stored:
    """Check every field. A fault raises whichever built-in exception it comes to."""
    bounds, scales = _table(arrays, "bounds", 2), arrays.get("scales")
    if scales is not None:
        _require(scales.dtype == np.float64 and scales.shape == (len(bounds),), "scales")
        _require(((scales >= LEAST_SCALE) & (scales <= MOST_SCALE)).all(), "scales")
    fit = _read_fit(header.get("fit"))
    problem = variables.read(arrays, bounds, scales, fit is not None)
    remark = header.get("remark", "")  # format 1 has none, nor scales or a memory
    _require(isinstance(remark, str) and remark.isprintable(), "remark")
    nfev = _checks.count("nfev", header["nfev"])
    x = arrays["x"]
    _require(x.dtype == np.float64 and x.shape == (problem.dim,), "best point")
    _require(problem.contains(x) or (not nfev and np.isnan(x).all()), "best point")
    best = _read_best(header["best"])
    _require(nfev or math.isnan(best["fun"]), "best point")
    parts = {name: (float(one), float(other)) for name, (one, other) in header["parts"].items()}
    _require(_are_scores(np.array(list(parts.values())).reshape(-1, 2)), "parts")
    waiting = _points(arrays, "waiting", problem)
    times_and_target = [
        None if header[k] is None else float(header[k]) for k in ("max_time", "target")
    ]
    called_nit, called_nfev = (_checks.count("called_at", n) for n in header["called_at"])
    spent = header.get("spent")  # formats 1 to 3 have none, nor timeouts
    has_gradients = header.get("jac", False)  # formats 1 to 6 have none, nor njev
    _require(has_gradients is False or (has_gradients is True and fit is None), "jac")
    seed = int(header["seed"], 16)
    _require(seed >= 0 and seed.bit_length() <= MAX_SEED_BITS, "seed")
    return Stored(
        problem=problem,
        constraints=_read_constraints(header["constraints"], arrays),
        settings=_read_method(header["method"]),
        seed=seed,
        limits=read_limits(header["max_evals"], *times_and_target),
        status=Status[header["status"]],
        remark=remark,
        elapsed=_checks.real("elapsed", float(header["elapsed"]), least=0),
        nfev=nfev,
        nit=_checks.count("nit", header["nit"]),
        njev=_checks.count("njev", header.get("njev", 0)),
        has_gradients=has_gradients,
        called_at=(called_nit, called_nfev),
        x=x,
        best=best,
        parts=parts,
        history=_read_history(header["history"], arrays, nfev),
        populations=_read_populations(header["populations"], arrays, problem),
        waiting=waiting,
        n_asked=_checks.count("asked", header["asked"], most=len(waiting)),
        n_spent=None if spent is None else _checks.count("spent", spent, least=header["asked"]),
        n_timeouts=_checks.count("timeouts", header.get("timeouts", 0), most=nfev + 1),
        answer=_read_answer(header.get("answer"), arrays, problem),
        memory=_read_memory(arrays),
        fit=fit,
        n_minima=_checks.count("n_minima", header.get("n_minima", 1), 1, MAX_MINIMA),  # format 8
        minima=_read_minima(arrays, problem),
        n_objectives=header.get("objectives"),
        front=_read_front(header.get("objectives"), arrays, problem),
    )
