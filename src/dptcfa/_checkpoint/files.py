"""Reads a checkpoint file, and replaces one so that a crash leaves either the old or the new."""

import contextlib
import os
import shutil
from pathlib import Path
from typing import Any

from .container import PREAMBLE, Unreadable, check_preamble


def as_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, not {path!r}")
    return Path(path).expanduser()


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:40]}.{os.urandom(6).hex()}.tmp")


def writable_path(name: str, path: Any) -> Path:
    """Return where `path` leads, whatever the objective later does to the working directory."""
    resolved = as_path(name, path).resolve()
    if resolved.exists() and not resolved.is_file():
        raise ValueError(f"{name} must be the path of a regular file, which {resolved} is not")
    probe = _temporary_beside(resolved)
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise OSError(error.errno, f"cannot write {resolved}: {error.strerror}") from None
    return resolved


def read(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise Unreadable("is not a regular file")
    with path.open("rb") as file:
        check_preamble(file.read(PREAMBLE.size), os.fstat(file.fileno()).st_size)
        file.seek(0)
        return file.read()


def write(path: Path, content: bytes) -> None:
    temporary = _temporary_beside(path)
    try:
        with temporary.open("xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(path, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise
