"""Finds the user's function from `file.py:name` or `module:name`."""

import functools
import importlib
import importlib.util
import operator
import sys
from pathlib import Path
from types import ModuleType
from typing import Any


@functools.cache
def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    name = path.stem
    while name in sys.modules:
        name += "_"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None  # as the path ends in .py
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _load(folder: Path, source: str, name: str) -> Any:
    """Like Python itself, let a file import its neighbours, and a module come from `folder`."""
    path = (folder / source).resolve()
    is_file = source.endswith(".py")
    search = str(path.parent if is_file else folder)
    if search not in sys.path:
        sys.path.insert(0, search)
    module = _import_file(path) if is_file else importlib.import_module(source)
    try:
        return operator.attrgetter(name)(module)
    except AttributeError:
        raise ValueError(f"{source} has no {name!r}") from None


class Reference:
    """Calls a Python function, and is pickled as where to find it.

    A worker process so loads the file for itself, and the function need not be picklable.
    """

    def __init__(self, folder: Path, source: str, name: str) -> None:
        self.place = folder, source, name
        self.fun = _load(*self.place)

    def __call__(self, x: Any) -> Any:
        return self.fun(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return Reference, self.place


def is_reference(objective: str) -> bool:
    return ":" in objective or objective.endswith(".py")


def read_reference(objective: str) -> Reference:
    source, _, name = objective.rpartition(":")
    if not source or not name or objective.endswith(".py"):
        raise ValueError(f"name a file and its function, as in model.py:loss, not {objective!r}")
    return Reference(Path.cwd(), source, name)
