"""Reads numbers from the command line."""

import argparse
import itertools
import re
from typing import Any

_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_PLAIN_NUMBER = r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?"
_ABOUT_COMMAS = "a comma sets numbers apart, so write 0.5 for 0,5 and 1000 for 1,000"


def comma_hint(words: list[str]) -> str:
    """Return what to add to an error that a decimal comma may have caused."""
    return f": {_ABOUT_COMMAS}" if any(map(_COMMA_IN_NUMBER.search, words)) else ""


def _as_float(word: str) -> float:
    return float(word.replace("\N{MINUS SIGN}", "-"))


def number(word: str) -> float:
    try:
        return _as_float(word)
    except ValueError:
        message = f"takes a number, not {word.strip()!r}{comma_hint([word])}"
        raise argparse.ArgumentTypeError(message) from None


def number_or_text(word: str) -> int | float | str:
    """A code such as 007 stays text."""
    plain = word.replace("\N{MINUS SIGN}", "-")
    if not re.fullmatch(_PLAIN_NUMBER, plain):
        return word
    return int(plain) if plain.lstrip("+-").isdigit() else float(plain)


def _split(option: str, word: str, takes_none: bool = False) -> list[Any]:
    parts = re.findall(r"[^\s,:()\[\]]+", word)
    try:
        return [None if takes_none and one.lower() == "none" else _as_float(one) for one in parts]
    except ValueError:
        raise ValueError(
            f"{option} takes numbers, not {word.strip()!r}{comma_hint([word])}"
        ) from None


def read_vector(option: str, words: list[str]) -> list[float]:
    """Numbers are set apart by spaces or commas."""
    return [one for word in words for one in _split(option, word)]


def _has_comma_in_an_end(word: str) -> bool:
    """Among LOW:HIGH pairs, a comma must have a whole pair on each side."""
    for chunk in re.findall(r"[^\s()\[\]]+", re.sub(r"\s*:\s*", ":", word)):
        for left, right in itertools.pairwise(chunk.split(",") if ":" in chunk else ()):
            is_among_digits = left[-1:].isdigit() and right[:1].isdigit()
            if is_among_digits and not (":" in left and ":" in right):
                return True
    return False


def read_pairs(option: str, words: list[str]) -> list[tuple[float | None, float | None]]:
    """Read LOW:HIGH or LOW,HIGH in each word, or else LOW and HIGH as words of their own."""
    groups = [_split(option, word, takes_none=True) for word in words]
    ends = [end for group in groups for end in group]
    if len(words) > 1 and all(len(group) == 1 for group in groups):
        groups = [ends]
    if any(not group or len(group) % 2 for group in groups) or any(
        map(_has_comma_in_an_end, words)
    ):
        given = " ".join(word.strip() for word in words)
        raise ValueError(
            f"{option} takes LOW:HIGH for each variable, not {given!r}{comma_hint(words)}"
        )
    return list(zip(ends[::2], ends[1::2], strict=True))
