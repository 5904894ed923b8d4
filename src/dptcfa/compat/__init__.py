"""Drop-in replacements for SciPy's functions, and the faces that other libraries expect."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._curve_fit import curve_fit
    from ._differential_evolution import differential_evolution

__all__ = ["curve_fit", "differential_evolution"]

_MODULE_OF = {"curve_fit": "_curve_fit", "differential_evolution": "_differential_evolution"}


def __getattr__(name: str) -> Any:
    if name in _MODULE_OF:
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
        return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
