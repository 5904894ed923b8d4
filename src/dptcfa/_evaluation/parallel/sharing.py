"""Keeps threads from racing on `args` that a numba function writes to, such as a work array.

Called from Python, a function without `nogil=True` holds the GIL, so its author need not have
thought of threads. Its first evaluations are watched, and if they change `args`, all take turns.
"""

import itertools
import threading
import zlib
from collections.abc import Callable, Mapping, Sized
from typing import Any, TypeVar

import numpy as np

_WATCHED_POINTS = 2  # one may write what was there already
_WATCHED_ITEMS = 32  # of a container
_WATCHED_LEVELS = 6  # objects may refer to each other in a circle

_T = TypeVar("_T")


def _state(arg: Any, levels: int = _WATCHED_LEVELS) -> Any:
    """Return something that changes when `arg` does."""
    if isinstance(arg, np.ndarray | np.void):
        array = np.asarray(arg)
        is_constant = isinstance(arg, np.ndarray) and not arg.flags.writeable
        return None if is_constant else zlib.crc32(array.ravel("K").view(np.uint8).data)
    if isinstance(arg, np.random.Generator):
        return repr(arg.bit_generator.state)
    if isinstance(arg, int | float | complex | str | np.generic):
        return repr(arg)  # NaN equals itself so
    fields = getattr(getattr(arg, "_numba_type_", None), "struct", None)  # of a jitclass
    if fields is not None:
        items: Any = [getattr(arg, name, None) for name in fields]
    elif isinstance(arg, tuple):
        items = arg
    elif isinstance(arg, Sized) and hasattr(arg, "_numba_type_"):
        everything: Any = arg.values() if isinstance(arg, Mapping) else arg
        items = [len(arg), *itertools.islice(everything, _WATCHED_ITEMS)]
    else:
        return None
    return [_state(item, levels - 1) for item in items] if levels else None


class SharedArgs:
    def __init__(self, args: tuple[Any, ...]) -> None:
        self.args = args
        self.are_written = False
        self._n_harmless = 0
        self._lock = threading.Lock()

    def guard(self, evaluate: Callable[[], _T], n_points: int) -> _T:
        with self._lock:
            if self.are_written:
                return evaluate()
            if self._n_harmless < _WATCHED_POINTS:
                before = _state(self.args)
                outcome = evaluate()
                self.are_written = _state(self.args) != before
                self._n_harmless += n_points
                return outcome
        return evaluate()


def watch(fun: Any, args: tuple[Any, ...]) -> SharedArgs | None:
    """Return None if `args` cannot be written to, or `fun` says that it is made for threads."""
    are_constant = all(isinstance(arg, int | float | complex | str) for arg in args)
    return None if are_constant or fun.targetoptions.get("nogil") else SharedArgs(args)
