"""A study's folder: study.json says what its runs share, and runs.csv gains a line for each."""

import json
import math
import re
from pathlib import Path

import numpy as np

from .._checkpoint import write
from .._version import __version__
from ..functions._catalogue import CATALOGUE
from ._experiments import EXPERIMENTS
from ._plan import MAX_DIM, Protocol, Task
from ._trial import CURVE_POINTS, Outcome

COLUMNS = (*Task._fields, *Outcome._fields)
HEADER = ",".join(COLUMNS)
LABELS = tuple(entry.label for entry in CATALOGUE)


def format_line(task: Task, outcome: Outcome) -> str:
    *numbers, curve = outcome._replace(cpu_seconds=round(outcome.cpu_seconds, 6))
    cells = [*task, *("" if number != number else number for number in numbers)]
    return ",".join([*map(str, cells), " ".join(f"{error:.3g}" for error in curve)])


def parse_line(line: str) -> tuple[Task, Outcome]:
    name, method, function, dim, placement, run, seed, error, nfev, nit, *rest = line.split(",")
    seconds, before, scale_free, ring, curve = rest
    task = Task(name, method, function, int(dim), placement, int(run))
    outcome = Outcome(
        int(seed),
        float(error),
        int(nfev),
        int(nit),
        float(seconds),
        float(before or math.nan),
        float(scale_free or math.nan),
        float(ring or math.nan),
        np.array(curve.split(), dtype=np.float64),
    )
    if not (
        name in EXPERIMENTS
        and method in EXPERIMENTS[name].methods
        and placement in EXPERIMENTS[name].placements
        and function in LABELS
        and 2 <= task.dim <= MAX_DIM
        and outcome.error >= 0
        and outcome.evaluations > 0
        and len(outcome.curve) == CURVE_POINTS
    ):
        raise ValueError(line)
    return task, outcome


class Store:
    """Opens a folder, or refuses it untouched."""

    def __init__(self, folder: Path, protocol: Protocol) -> None:
        self.path = folder / "runs.csv"
        self.outcomes: dict[Task, Outcome] = {}
        self._marker, self._protocol = folder / "study.json", protocol
        releases = _claim(self._marker, protocol)
        content = self.path.read_bytes() if self.path.exists() else b""
        whole = content[: content.rfind(b"\n") + 1]  # a kill may have cut the last line short
        lines = whole.decode(errors="replace").splitlines()
        if lines and lines[0] != HEADER:
            raise ValueError(f"{self.path} does not begin with the columns {HEADER}")
        for number, line in enumerate(lines[1:], start=2):
            try:
                task, outcome = parse_line(line)
            except ValueError:
                raise ValueError(
                    f"line {number} of {self.path} is not a run; delete it to have it made again"
                ) from None
            self.outcomes[task] = outcome
        with self.path.open("ab") as file:
            if len(whole) < len(content):
                file.truncate(len(whole))
        if not lines:
            self._append(HEADER)
        self.releases = releases if self.outcomes else []  # of dptcfa, that made its runs

    def _append(self, line: str) -> None:
        with self.path.open("ab") as file:
            file.write(f"{line}\n".encode())

    def add(self, task: Task, outcome: Outcome) -> None:
        if __version__ not in self.releases:
            self.releases.append(__version__)
            _write_marker(self._marker, self._protocol, self.releases)
        line = format_line(task, outcome)
        self._append(line)
        self.outcomes[task] = parse_line(line)[1]  # as a resumed study would see it


def _write_marker(marker: Path, protocol: Protocol, releases: list[str]) -> None:
    fields = {**protocol._asdict(), "version": releases[0]}
    if releases[1:]:
        fields["other_versions"] = releases[1:]
    write(marker, f"{json.dumps(fields)}\n".encode())


def _is_version(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(r"[0-9][0-9A-Za-z.+-]{0,63}", text) is not None


def _claim(marker: Path, protocol: Protocol) -> list[str]:
    """Return the releases that the folder's marker names."""
    folder = marker.parent
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, but the study needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
    if not marker.exists():
        if any(folder.iterdir()):
            raise ValueError(f"{folder} has files but no study.json; choose a new or empty folder")
        _write_marker(marker, protocol, [__version__])
    try:
        stored = json.loads(marker.read_bytes())
    except (ValueError, RecursionError):
        raise ValueError(f"{marker} is not valid JSON") from None
    wanted = protocol._asdict()
    if not isinstance(stored, dict) or {name: stored.get(name) for name in wanted} != wanted:
        raise ValueError(
            f"{folder} holds a study with {json.dumps(stored)}, and this one has "
            f"{json.dumps(wanted)}; choose another folder"
        )
    others = stored.get("other_versions", [])
    if not (isinstance(others, list) and all(map(_is_version, [stored.get("version"), *others]))):
        raise ValueError(f"{marker} does not say which versions of dptcfa made its runs")
    return [stored["version"], *others]
