"""Imports an optional package on first use."""

import importlib
from types import ModuleType


def install_hint(package: str, extra: str) -> str:
    """pip reads the extra from the installed dptcfa, whether that came from a wheel or a clone."""
    return f'run pip install {package}, or pip install "dptcfa[{extra}]"'


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        raise ModuleNotFoundError(
            f"{purpose} needs {package}: {install_hint(package, extra)}", name=error.name
        ) from error
