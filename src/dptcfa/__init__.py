"""Minimizes black-box functions inside bounds, and fits models with no starting guess.

Call `minimize` for one objective, `pareto` for the best trade-offs among several, `fit` for a model
and data, and `fit_many` for many data sets. `Optimizer` and `ParetoOptimizer` give ask and tell.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

try:
    from ._core.base.kernels import simd_path
except ValueError as _error:  # DPTCFA_SIMD is wrong, and the command has yet to get control
    from pathlib import Path

    # While `python -m` imports, the module's name is missing from sys.argv.
    _program = sys.orig_argv[-len(sys.argv)] if sys.argv[0] == "-m" else sys.argv[0]
    if Path(_program).stem.removeprefix("-m") != "dptcfa":
        raise
    print(f"dptcfa: {_error}", file=sys.stderr)
    sys.exit(2)

from . import _pickles
from ._api.minimize import minimize
from ._api.optimizer import Optimizer
from ._engine.result import Result
from ._problem.choice import Choice
from ._problem.limits import Status
from ._version import __version__
from .methods.adaptive.settings import Adaptive

if TYPE_CHECKING:
    from . import compat, functions, study
    from ._api.fitting.fit import fit
    from ._api.fitting.result import FitResult
    from ._api.many.fit_many import fit_many
    from ._api.many.result import FitManyResult, FitStatus
    from ._api.pareto import ParetoOptimizer, pareto
    from ._api.plot import plot_history
    from ._api.plot_front import plot_front
    from ._engine.front import ParetoResult
    from .compat._optuna import OptunaSampler
    from .compat._scipy_method import scipy_method
    from .methods.paper import Paper

__all__ = [
    "Adaptive",
    "Choice",
    "FitManyResult",
    "FitResult",
    "FitStatus",
    "Optimizer",
    "OptunaSampler",
    "Paper",
    "ParetoOptimizer",
    "ParetoResult",
    "Result",
    "Status",
    "__version__",
    "compat",
    "fit",
    "fit_many",
    "functions",
    "minimize",
    "pareto",
    "plot_front",
    "plot_history",
    "scipy_method",
    "simd_path",
    "study",
]

_pickles.public(simd_path)
_pickles.answer_for_former_modules()

_SUBPACKAGES = ("compat", "functions", "study")
_MODULE_OF = {
    "FitManyResult": "_api.many.result",
    "FitResult": "_api.fitting.result",
    "FitStatus": "_api.many.result",
    "OptunaSampler": "compat._optuna",
    "Paper": "methods.paper",
    "ParetoOptimizer": "_api.pareto",
    "ParetoResult": "_engine.front",
    "fit": "_api.fitting.fit",
    "fit_many": "_api.many.fit_many",
    "pareto": "_api.pareto",
    "plot_front": "_api.plot_front",
    "plot_history": "_api.plot",
    "scipy_method": "compat._scipy_method",
}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _MODULE_OF:
        return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
