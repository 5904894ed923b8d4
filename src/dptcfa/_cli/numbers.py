"""Reads lists of numbers from the command line."""

import re
from typing import Any


def _split(option: str, word: str, takes_none: bool = False) -> list[Any]:
    parts = re.findall(r"[^\s,:()\[\]]+", word)
    try:
        return [None if takes_none and part.lower() == "none" else float(part) for part in parts]
    except ValueError:
        raise ValueError(f"{option} takes numbers, not {word.strip()!r}") from None


def read_vector(option: str, words: list[str]) -> list[float]:
    """Numbers are set apart by spaces or commas."""
    return [number for word in words for number in _split(option, word)]


def read_pairs(option: str, words: list[str]) -> list[tuple[float | None, float | None]]:
    """Read LOW:HIGH or LOW,HIGH in each word, or else LOW and HIGH as words of their own."""
    groups = [_split(option, word, takes_none=True) for word in words]
    ends = [end for group in groups for end in group]
    if len(words) > 1 and all(len(group) == 1 for group in groups):
        groups = [ends]
    if any(not group or len(group) % 2 for group in groups):
        given = " ".join(word.strip() for word in words)
        raise ValueError(f"{option} takes LOW:HIGH for each variable, not {given!r}")
    return list(zip(ends[::2], ends[1::2], strict=True))
