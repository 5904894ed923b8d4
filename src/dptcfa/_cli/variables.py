"""Reads named variables from the command line: `--var`, `--choice`, and `--x0` by name."""

import re
from typing import Any, NamedTuple

from .._problem.choice import Choice
from .numbers import number_or_text, read_pairs, read_vector

_WORDS = {"true": True, "false": False, "none": None}
_OPTION = r"""\s*("[^"]*"|'[^']*'|[^,]*?)\s*,"""
_FORMS = {"--var": "NAME=LOW:HIGH, then perhaps :int or :log", "--choice": "NAME=A,B,C"}


class Variables(NamedTuple):
    bounds: Any
    integrality: dict[str, bool] | None = None
    log_scale: dict[str, bool] | None = None


def _split_name(flag: str, word: str, form: str) -> tuple[str, str]:
    name, _, rest = (part.strip() for part in word.partition("="))
    if not name or not rest:
        raise ValueError(f"{flag} takes {form}, not {word.strip()!r}")
    return name, rest


def _split_suffixes(text: str, known: tuple[str, ...]) -> tuple[str, set[str]]:
    found = set()
    while (parts := text.rpartition(":"))[2].lower() in known and parts[1]:
        text = parts[0]
        found.add(parts[2].lower())
    return text, found


def _is_quoted(word: str) -> bool:
    return len(word) > 1 and word[0] == word[-1] and word[0] in "'\""


def _as_option(word: str, may_be_number: bool) -> Any:
    if _is_quoted(word):
        return word[1:-1]
    return _WORDS.get(word.lower(), number_or_text(word) if may_be_number else word)


def _read_choice(name: str, text: str) -> Choice:
    """Among texts a number stays text too, as in the steels 304,316L."""
    listed, suffixes = _split_suffixes(text, ("ordered", "unordered"))
    words = re.findall(_OPTION, f"{listed},", re.DOTALL)
    if "" in words or len(suffixes) > 1 or listed[0] + listed[-1] in ("[]", "()", "{}"):
        raise ValueError(f"--choice takes {_FORMS['--choice']}, not {f'{name}={text}'!r}")
    if len(words) == 1 and re.search(r"\d:|[;|/ ]", listed) and not _is_quoted(listed):
        raise ValueError(
            f"--choice {name} has the one option {listed!r}: commas set options apart, and a "
            "range needs --var. If it is meant, put it in quotes"
        )
    are_numbers = not any(isinstance(_as_option(word, True), str) for word in words)
    try:
        options = [_as_option(word, are_numbers) for word in words]
        return Choice(options, "ordered" in suffixes if suffixes else None)
    except ValueError as error:
        raise ValueError(f"--choice {name}: {error}") from None


def _read_range(name: str, text: str) -> tuple[Any, set[str]]:
    ends, suffixes = _split_suffixes(text, ("int", "log"))
    try:
        (pair,) = read_pairs("--var", [ends])
    except ValueError:
        hint = ". Write 0.5 for 0,5, and a list of options with --choice" if "," in text else ""
        raise ValueError(f"--var takes {_FORMS['--var']}, not {f'{name}={text}'!r}{hint}") from None
    return pair, suffixes


def read_variables(given: list[tuple[str, str]]) -> Variables:
    """Each entry is a flag and one of its words, in the order of the command."""
    bounds: dict[str, Any] = {}
    integrality, log_scale = {}, {}
    for flag, word in given:
        name, text = _split_name(flag, word, _FORMS[flag])
        if name in bounds:
            raise ValueError(f"there are two variables named {name!r}")
        if flag == "--choice":
            bounds[name] = _read_choice(name, text)
        else:
            bounds[name], suffixes = _read_range(name, text)
            integrality[name], log_scale[name] = "int" in suffixes, "log" in suffixes
    return Variables(bounds, integrality, log_scale)


def _read_value(name: str, text: str, bounds: dict[str, Any]) -> Any:
    if isinstance(choice := bounds.get(name), Choice):
        as_text = _as_option(text, False)
        return as_text if as_text in choice.options else _as_option(text, True)
    values = read_vector(f"--x0 {name}", [text]) if name in bounds else [0]  # the run refuses it
    if len(values) != 1:
        raise ValueError(f"--x0 takes one number for {name}, not {text!r}")
    return values[0]


def read_named_starts(given: list[list[str]], bounds: dict[str, Any]) -> list[dict[str, Any]]:
    """A name that comes again begins the next point."""
    points: list[dict[str, Any]] = [{}]
    for word in (word for words in given for word in words):
        name, text = _split_name("--x0", word, "NAME=VALUE for all variables or for none")
        if name in points[-1]:
            points.append({})
        points[-1][name] = _read_value(name, text, bounds)
    return points
