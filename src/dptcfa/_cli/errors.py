"""Exit statuses, and errors in one line."""

import sys
import sysconfig
import traceback
from pathlib import Path

UNSUCCESSFUL = 1
MISTAKE = 2
INTERRUPTED = 130  # what a shell reports after SIGINT


def complain(message: str) -> None:
    print(f"dptcfa: {' '.join(message.split())}", file=sys.stderr)


def _users_line(error: BaseException) -> str | None:
    """Return the innermost place in the traceback that is neither ours nor a library's."""
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    not_users = [Path(__file__).parents[1], *map(Path, folders)]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        is_source = path.suffix == ".py" and path.is_file()
        if is_source and not any(path.is_relative_to(folder) for folder in not_users):
            return f"{path.name}:{frame.lineno}"
    return None


def describe(error: BaseException) -> str:
    """Our own refusals are whole sentences. Any other error needs its type and its place."""
    place = None if isinstance(error, SyntaxError) else _users_line(error)
    if place is None and type(error) in (ValueError, TypeError, ModuleNotFoundError):
        return str(error)
    text = ": ".join(filter(None, [place, type(error).__name__, str(error)]))
    notes = [str(note).replace("named=True", "--named") for note in getattr(error, "__notes__", ())]
    return ". ".join([text, *notes])
