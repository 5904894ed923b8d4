"""A checkpoint's version-specific state: that of the searchers, with which a run goes on exactly.

Only a revision with the same searchers reads it. Every component checks what it takes back,
and after any fault the caller restarts the searchers from the portable state.
"""

from typing import Any

import numpy as np

from .. import _checks
from .._core.engine.searcher import Searcher
from .._engine.asynchronous import AsynchronousRun
from .._engine.run import Run
from .._problem.fitting import Fitting
from .._types import Arrays
from . import pending
from .container import pack, unpack
from .portable import Stored

REVISION = "0.11.0"  # the last version in which any searcher's state changed its form or meaning
# Their searchers are unchanged.
_SAME_FOR_PUBLISHED_METHODS = tuple(f"0.{minor}.0" for minor in range(1, 11))

_STARTS = "x0"
# The portable state holds the rest of the gate.
_GATE_FIELDS = (
    *("point", "track", "track_scores", "history.due", "n_skipped", "n_withheld"),
    *("rounding", "rounded", "is_on_equality", "settled_value"),
    *("has_gradient", "gradient"),
    *("swing", "declared_point", "evidence.n_pairs", "evidence.pairs", "evidence.steepest"),
    *("evidence.reach", "evidence.slope", "evidence.steepest_value", "evidence.is_tied"),
)


def is_readable(revision: Any, stored: Stored) -> bool:
    is_same = stored.settings._is_as_published and revision in _SAME_FOR_PUBLISHED_METHODS
    return is_same or bool(revision == REVISION)


def _searchers(run: Run) -> dict[str, Searcher]:
    return {_STARTS: run.starts} if run.starts else run.schedule.all_searchers()


def _prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: array for name, array in arrays.items()}


def _under(prefix: str, arrays: Arrays) -> Arrays:
    return {name[len(prefix) :]: one for name, one in arrays.items() if name.startswith(prefix)}


def describe(run: Run) -> bytes:
    gate = run.gate.save("")
    arrays = {f"gate/{name}": gate[name] for name in _GATE_FIELDS if name in gate}
    header: dict[str, Any] = {"origin": run.origin, "schedule": None, "team": None}
    if run.has_started:
        header["schedule"], held = run.schedule.save()
        arrays.update(_prefixed("schedule/", held))
    if run.fitting is not None and run.fitting.loss.mask is not None:
        header["n_lost"], arrays["mask"] = run.fitting.n_lost, run.fitting.loss.mask.astype("i8")
    if run.minima is not None:
        arrays.update(run.minima.found.save("minima/"))
    if run.scalarization is not None:
        arrays.update(run.scalarization.save("scalarization/"))
    if run.x0 is not None:
        arrays["x0"] = run.x0
    if run.starts is not None:
        arrays.update(run.starts.save("starts/"))
    if run.inherited is not None:
        arrays["inherited/x"], arrays["inherited/scores"] = run.inherited.members()
    if run.loop.rounds_left:
        names = {searcher: name for name, searcher in _searchers(run).items()}
        header["team"] = [names[searcher] for searcher in run.loop.team]
        arrays.update(run.loop.save("loop/"))
    if isinstance(run, AsynchronousRun):
        header["flight"], held = pending.describe(run)
        arrays.update(_prefixed("flight/", held))
    return pack(header, arrays)


def _restore_schedule(run: Run, plain: dict[str, Any], arrays: Arrays) -> None:
    run.schedule.restore(plain, arrays)
    if run.schedule.save()[1].keys() != arrays.keys():
        raise ValueError("the stored searchers have other fields")
    run.has_started = True


def _restore_mask(fitting: Fitting, mask: Any, n_lost: Any) -> None:
    if max(np.count_nonzero(~mask), 1) != fitting.loss.n_residuals:
        raise ValueError("the stored mask leaves another number of residuals")
    fitting.n_lost = _checks.count("n_lost", n_lost, most=len(mask) + 1)
    fitting.loss.leave_out(mask)


def restore(run: Run, stored: Stored, content: bytes) -> None:
    """Add the searchers to a run made of the portable state. After an exception, do not use it."""
    header, arrays = unpack(content)
    kept = _under("gate/", arrays)
    gate = run.gate.save("")
    run.gate.restore(gate | {name: kept[name] for name in _GATE_FIELDS if name in kept}, "")
    run.has_warned = run.gate.has_seen_noise
    if run.fitting is not None and "mask" in arrays:
        _restore_mask(run.fitting, arrays["mask"].ravel() != 0, header["n_lost"])
    if run.minima is not None:
        run.minima.found.restore(arrays, "minima/")
    if run.scalarization is not None:
        run.scalarization.restore(arrays, "scalarization/")
    x0 = arrays.get("x0")
    if x0 is not None and (
        header["schedule"] or run.is_asynchronous or not run.problem.contains(x0)
    ):
        raise ValueError("the stored starting points cannot be right")
    run.begin_search(x0, _checks.count("origin", header["origin"], most=stored.nfev))
    if run.starts is not None:
        run.starts.restore(arrays, "starts/")
    if "inherited/x" in arrays:
        points = arrays["inherited/x"].reshape(-1, run.problem.space.box.dim)
        run.inherited = run.new_swarm(len(points))
        run.inherited.add(points, arrays["inherited/scores"])
    if header["schedule"] is not None:
        _restore_schedule(run, header["schedule"], _under("schedule/", arrays))
    if isinstance(run, AsynchronousRun):
        pending.restore(run, header["flight"], _under("flight/", arrays))
        return
    searchers = _searchers(run)
    run.loop.begin(tuple(searchers[name] for name in header["team"] or ()), 0, 0, False, False, 1)
    if header["team"]:
        run.loop.restore(arrays, "loop/")
    count = min(stored.n_asked, run.loop.n_pending)
    if not np.array_equal(run.loop.pending().points[:count], stored.waiting[:count]):
        raise ValueError("the stored batch is not the one that was asked for")
