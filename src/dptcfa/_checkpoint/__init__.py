"""Saves a run, and brings one back.

A file has portable state, which every later release reads, and version-specific state
(`inner`). With both, a run goes on bit for bit. With the first alone its searchers restart from
the stored populations, and it keeps its best point, counts and history.
"""

from .files import writable_path, write
from .runs import from_bytes, load, resume, to_bytes

__all__ = ["from_bytes", "load", "resume", "to_bytes", "writable_path", "write"]
