"""The passing state of an asynchronous run: who waits for each point that is out."""

from typing import Any

import numpy as np

from .. import _checks
from .._core.asynchronous.adapter import ticket_length
from .._engine.asynchronous import AsynchronousRun
from .._engine.ledger import Ledger
from .._types import Arrays
from ..methods.schedule import START_TRACK, Drawn

_COUNTS = ("n_given", "n_told", "n_misses", "missed_at")


def describe(run: AsynchronousRun) -> tuple[dict[str, Any], Arrays]:
    ledger, errands = run.ledger, run.errands()
    plain = {name: getattr(ledger, name) for name in _COUNTS}
    plain |= {"usual_wait": ledger.usual_wait, "last_asked": run.last_asked}
    out = [
        (one.identity, one.given_at, one.identity in ledger.awaited) for one in ledger.out.values()
    ]
    trials = [(row, trial) for row, errand in enumerate(errands) for trial in errand.trials]
    width = ticket_length(run.problem.space.box.dim)
    arrays = {
        "out": np.array(out, np.int64).reshape(-1, 3),
        "trials": np.array(
            [(row, one.lane, one.track, one.needs_value) for row, one in trials], np.int64
        ).reshape(-1, 4),
        "tickets": np.reshape([trial.ticket for _, trial in trials], (-1, width)),
    }
    if run.desk.memory is not None and run.gate.memory is None:
        arrays["memory/keys"], arrays["memory/scores"] = run.desk.memory.contents()
    return plain, arrays


def restore(run: AsynchronousRun, plain: dict[str, Any], arrays: Arrays) -> None:
    """The lasting part has put the points in place, in the same order."""
    errands, out = run.errands(), list(run.ledger.out.values())
    ledger = run.ledger = Ledger()
    for name in _COUNTS:
        setattr(ledger, name, _checks.count(name, plain[name]))
    ledger.usual_wait = _checks.real("usual_wait", plain["usual_wait"], least=0)
    for errand, (identity, given_at, is_awaited) in zip(out, arrays["out"].tolist(), strict=True):
        errand.identity = _checks.count("an identity", identity, most=ledger.n_given - 1)
        errand.given_at = _checks.count("given_at", given_at)
        ledger.enter(errand, is_awaited)
    tickets, width = arrays["tickets"], ticket_length(run.problem.space.box.dim)
    if len(ledger.out) != len(out) or tickets.dtype != np.float64 or tickets.shape[1] != width:
        raise ValueError("the stored points that are out cannot be right")
    for (row, lane, track, needs_value), ticket in zip(
        arrays["trials"].tolist(), tickets, strict=True
    ):
        track = _checks.count("a track", track, most=START_TRACK)
        errands[row].trials.append(Drawn(lane, ticket, track, bool(needs_value)))
    run.gate.n_out = len(ledger.awaited)
    run.last_asked = [_checks.count("last_asked", one) for one in plain["last_asked"]]
    if run.desk.memory is not None and run.gate.memory is None:
        run.desk.memory.learn(arrays["memory/keys"], arrays["memory/scores"])
