"""Minimizes a black-box function inside bounds, with two populations of fireflies."""

import importlib
from typing import TYPE_CHECKING, Any

from ._core.kernels import simd_path
from ._minimize import minimize
from ._optimizer import Optimizer
from ._result import Result, Status
from ._version import __version__
from .methods.adaptive import Adaptive

if TYPE_CHECKING:
    from . import functions, study
    from ._plot import plot_history
    from ._scipy import scipy_method
    from .methods.paper import Paper

__all__ = [
    "Adaptive",
    "Optimizer",
    "Paper",
    "Result",
    "Status",
    "__version__",
    "functions",
    "minimize",
    "plot_history",
    "scipy_method",
    "simd_path",
    "study",
]

_SUBPACKAGES = ("functions", "study")
_MODULE_OF = {"Paper": "methods.paper", "plot_history": "_plot", "scipy_method": "_scipy"}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _MODULE_OF:
        return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
