"""Imports an optional package on first use."""

import importlib
from types import ModuleType


def install_hint(extra: str) -> str:
    return f'run pip install ".[{extra}]" in a clone of dptcfa'


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        raise ModuleNotFoundError(
            f"{purpose} needs {package}: {install_hint(extra)}, or pip install {package}",
            name=error.name,
        ) from error
