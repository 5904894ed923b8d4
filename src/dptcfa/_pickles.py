"""Pickles name public paths only, so that private modules are free to move."""

import sys
from typing import TypeVar

_Thing = TypeVar("_Thing")

# Pickles from 0.1.0 look for public names in these modules, which no longer exist.
_FORMER_MODULES = ("_core.kernels", "_minimize", "_optimizer", "_plot", "_result", "_scipy")


def public(thing: _Thing, package: str = "dptcfa") -> _Thing:
    """Have a class or a function pickled under the package that exports it."""
    thing.__module__ = package
    return thing


def answer_for_former_modules() -> None:
    for name in _FORMER_MODULES:
        sys.modules[f"dptcfa.{name}"] = sys.modules["dptcfa"]
