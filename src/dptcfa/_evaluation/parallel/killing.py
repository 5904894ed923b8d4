"""Kills a process with all its descendants, and needs neither psutil nor pgrep."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path


def _has_proc() -> bool:
    """One that was mounted for another namespace would name the wrong processes."""
    own = Path("/proc/self")
    return (own / "stat").exists() and own.resolve().name == str(os.getpid())


def _parents() -> dict[int, int]:
    """Return the parent of every process that can be seen."""
    parents = {}
    if _has_proc():
        for folder in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError, IndexError):  # it has ended
                # "pid (name) state parent ...", where the name may hold anything.
                after_name = (folder / "stat").read_bytes().rpartition(b")")[2]
                parents[int(folder.name)] = int(after_name.split()[1])
        return parents
    with contextlib.suppress(OSError, ValueError):
        listing = subprocess.run(
            ["/bin/ps", "-A", "-o", "pid=", "-o", "ppid="], capture_output=True
        )
        numbers = list(map(int, listing.stdout.split()))
        parents.update(zip(numbers[::2], numbers[1::2], strict=True))
    return parents


def _send(pids: set[int], number: int) -> None:
    for pid in pids:
        with contextlib.suppress(OSError):  # it has ended, or belongs to another user
            os.kill(pid, number)


def kill_with_descendants(pids: set[int]) -> None:
    if sys.platform == "win32":
        for pid in pids:
            with contextlib.suppress(OSError):
                subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)
        _send(pids, signal.SIGTERM)
        return
    doomed: set[int] = set()
    try:
        while pids:
            doomed |= pids
            _send(pids, signal.SIGSTOP)  # so that none starts a child after the count
            pids = {pid for pid, parent in _parents().items() if parent in doomed} - doomed
    finally:
        _send(doomed, signal.SIGKILL)


def _marked(mark: str) -> set[int]:
    """Return the processes that began with that variable in their environment."""
    pids, entry = set(), f"{mark}=".encode()
    for folder in Path("/proc").glob("[0-9]*") if _has_proc() else ():
        with contextlib.suppress(OSError):  # it has ended, or belongs to another user
            if entry in (folder / "environ").read_bytes():
                pids.add(int(folder.name))
    return pids


def kill_strays(leader: int, mark: str) -> None:
    """Kill what a process left in the background: all that bear its mark, and its group.

    The process itself may call this, and dies last.
    """
    if sys.platform == "win32":
        return
    killed = {os.getpid()}
    while strays := _marked(mark) - killed:  # one may start another and end before it is stopped
        kill_with_descendants(strays)
        killed |= strays
    with contextlib.suppress(OSError):  # the group is empty
        os.killpg(leader, signal.SIGKILL)
