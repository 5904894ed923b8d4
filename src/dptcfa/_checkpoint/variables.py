"""The names and choices of a checkpoint's variables, and whether a call's are the same."""

import json
from typing import Any

import numpy as np

from .._problem.choice import Choice
from .._problem.options import describe as describe_object
from .._problem.options import restore, show
from .._problem.variables import Problem
from .._types import Arrays, Floats
from .container import Unreadable


def _described_names(problem: Problem) -> list[Any] | None:
    return problem.names and [describe_object(name) for name in problem.names]


def describe(problem: Problem) -> Arrays:
    """The text is an array, since a long list of options could overfill the header."""
    if problem.names is None and not problem.choices:
        return {}
    choices = [
        {"variable": j, "ordered": choice.ordered, "options": choice._descriptions}
        for j, choice in problem.choices.items()
    ]
    variables = {"names": _described_names(problem), "named": problem.is_named, "choices": choices}
    return {"variables": np.frombuffer(json.dumps(variables).encode(), np.uint8)}


def read(arrays: Arrays, bounds: Floats, scales: Floats | None, is_fit: bool) -> Problem:
    masks = arrays.get("integrality"), arrays.get("log_scale")
    if "variables" not in arrays:  # and formats 1 to 5 have none
        return Problem(bounds, *masks, scales=scales, is_fit=is_fit)
    variables = json.loads(arrays["variables"].tobytes())
    entries: list[Any] = list(map(tuple, bounds.tolist()))
    for choice in variables["choices"]:
        entries[choice["variable"]] = Choice(map(restore, choice["options"]), choice["ordered"])
    problem = Problem(entries, *masks, scales=scales, is_fit=is_fit)
    names = None if variables["names"] is None else list(map(restore, variables["names"]))
    problem.adopt(names, {})
    problem.is_named = variables["named"] is True
    are_names_sound = problem.has_names or not problem.is_named
    if not are_names_sound or (names is not None and len(names) != problem.dim):
        raise ValueError("its names cannot be right")
    if not np.array_equal(np.stack([problem.low, problem.high], axis=1), bounds):
        raise ValueError("its choices cannot be right")
    return problem


def _match_names(stored: Problem, given: Problem) -> None:
    """Without names on one side the variables go by position, as in the earlier formats."""
    if stored.names and given.names:
        for j, (old, new) in enumerate(zip(stored.names, given.names, strict=True)):
            if describe_object(old) != describe_object(new):
                raise Unreadable(
                    f"is for other names: its variable {j} is {show(old)}, not {show(new)}"
                )


def _identities(choice: Choice) -> dict[Any, Any]:
    """Return each option under what a file knows it by."""
    keys = map(float, choice.options) if choice._are_numbers else map(ascii, choice._descriptions)
    return dict(zip(keys, choice.options, strict=True))


def _difference(stored: Choice, given: Choice) -> str:
    """Return nothing if x means the same under both."""
    old, new = _identities(stored), _identities(given)
    for these, those, verb in (old, new, "has"), (new, old, "lacks"):
        for key in these:
            if key not in those:
                return f"{verb} the option {show(these[key])}"
    if not stored._are_numbers and ascii(stored._descriptions) != ascii(given._descriptions):
        return f"lists them in another order, as {stored!r}, and x holds the index"
    return "" if stored.ordered == given.ordered else f"has ordered={stored.ordered}"


def match(stored: Problem, given: Problem) -> None:
    if stored.dim != given.dim:
        raise Unreadable(f"is for other bounds: it has {stored.dim} variables, not {given.dim}")
    _match_names(stored, given)
    for j in stored.choices.keys() & given.choices.keys():
        if difference := _difference(stored.choices[j], given.choices[j]):
            raise Unreadable(f"is for other options: its bounds[{given.key(j)}] {difference}")
    differs = (stored.low != given.low) | (stored.high != given.high)
    for j in sorted({*np.flatnonzero(differs).tolist(), *stored.choices.keys() ^ given.choices}):
        raise Unreadable(
            f"is for other bounds: its bounds[{given.key(j)}] is {stored.entry(j)}, "
            f"not {given.entry(j)}"
        )
    for name in ("integrality", "log_scale"):
        if not np.array_equal(getattr(stored, name), getattr(given, name)):
            raise Unreadable(f"is for other variables: it has {name}={getattr(stored, name)}")
