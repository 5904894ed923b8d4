"""What the engine asks of a method: frozen settings, and a schedule that hands out slices."""

import enum
from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeAlias

from .. import _checks
from .._core.base.stream import Stream
from .._core.engine.gate import Gate
from .._core.engine.searcher import Searcher, Swarm
from .._core.objectives.records import Records
from .._problem.constraints import Constraints
from .._problem.limits import Limits, Status
from .._types import Arrays, Floats

START_TRACK = 7  # for points that belong to no part of a method
MAX_MINIMA = 1000
MAX_POPULATION = 4096
MAX_POPULATION_NUMBERS = 20_000_000

# The arguments of `Loop.begin`: team, rounds, evals, together, counts_rounds, least_batch.
Slice: TypeAlias = tuple[tuple[Searcher, ...], int, int, bool, bool, int]


class Finding(enum.Enum):
    """Why the best point may be no minimum."""

    NONE = enum.auto()
    DESCENDING = enum.auto()
    PLATEAU = enum.auto()
    RUNNING_OFF = enum.auto()
    LUCKY = enum.auto()
    WITHHELD = enum.auto()
    STALLED = enum.auto()


class Refutation(NamedTuple):
    """A derivative of the user's that the search must do without."""

    constraint: str | None  # whose it is, if not the objective's
    variable: int  # of the box
    detail: str = ""  # what is wrong, if it is not the numbers
    given: float = 0.0
    found: float = 0.0  # by differences


def check_room(name: str, size: int, dim: int) -> None:
    if size * dim > MAX_POPULATION_NUMBERS:
        raise ValueError(
            f"{name} = {size} with {dim:,} variables is past the limit of "
            f"{MAX_POPULATION_NUMBERS:,} for their product"
        )


def check_min_batch(min_batch: int, dim: int, is_asynchronous: bool) -> None:
    if is_asynchronous and min_batch > 1:
        raise ValueError("asynchronous=True has no batches, so it takes no min_batch")
    check_room("min_batch", min_batch, dim)


class Schedule:
    """Decides which searchers get the next slice of evaluations, and passes points among them.

    All that it knows is in `state`, whose plain form holds only numbers and lists of numbers, and
    in `searchers`, which `build` makes from `state`. That is what lets a checkpoint restore it.
    """

    tracks: tuple[str, ...]  # the history's name for each of the gate's tracks
    dispatcher: "Dispatcher | None" = None  # in an asynchronous run

    def __init__(self, gate: Gate, stream: Stream) -> None:
        self.gate = gate
        self.box = gate.space.box
        self.stream = stream
        self.state: dict[str, Any] = {}
        self.searchers: dict[str, Any] = {}

    def cap(self, limits: Limits) -> int | None:
        """Return the most evaluations to make when `max_evals` is not given."""
        return None

    def finding(self) -> tuple[Finding, int]:
        """Return what is known against the best point, and the box's variable that shows it."""
        return Finding.NONE, 0

    def evidence(self) -> str:
        """Return why a run that has converged could stop, as a clause, if there is more to say."""
        return ""

    def ends(self) -> Swarm | None:
        """Return the distinct places at which local searches have ended."""
        return None

    def final_descent(self) -> Any:
        """Return a fit's search that has ended with the Jacobian at its point, if there is one."""

    def guess(self) -> Floats | None:
        """Return a fit's guess in the box, or 0, unless its own descent has led to the answer."""
        return None

    def preferred_point(self) -> Floats | None:
        """Return a point that ties with the best one, noise allowing, and is a better answer."""
        return None

    def value_floor(self) -> float:
        """Return how much of a fit's best value may be rounding."""
        return 0.0

    def value_noise(self) -> float:
        """Return how inexact a fit's best value has proved to be, if that matters."""
        return 0.0

    def use_memory(self) -> None:
        """Complete the list of minima, once every point has been evaluated."""

    def start(self, known: Swarm | None) -> None:
        """Begin, from points that are already evaluated, if there are any."""
        raise NotImplementedError

    def next_slice(self, limits: Limits) -> Slice | Status:
        """Return the next slice, or the reason why there is none."""
        raise NotImplementedError

    def build(self, name: str) -> Searcher:
        """Return a new searcher of the size that `state` gives it. An unknown name is an error."""
        raise NotImplementedError

    def renew(self, name: str) -> Any:
        self.searchers[name] = self.build(name)
        return self.searchers[name]

    def populations(self) -> dict[str, Swarm]:
        return {name: one for name, one in self.searchers.items() if isinstance(one, Swarm)}

    def all_searchers(self) -> dict[str, Searcher]:
        return self.searchers

    def save(self) -> tuple[dict[str, Any], Arrays]:
        """Return what `restore` needs: plain data, and arrays."""
        arrays = self.stream.save("stream.")
        for name, searcher in self.searchers.items():
            arrays.update(searcher.save(f"{name}."))
        return {"state": self.state, "searchers": list(self.searchers)}, arrays

    def restore(self, plain: dict[str, Any], arrays: Arrays) -> None:
        """Take over from a saved schedule, in place of `start`. After an error, use a new one."""
        check_form(plain["state"], self.state)
        if len(set(plain["searchers"])) != len(plain["searchers"]):
            raise ValueError("a searcher is stored twice")
        self.state = plain["state"]
        for name in plain["searchers"]:
            self.renew(name).restore(arrays, f"{name}.")
        self.stream.restore(arrays, "stream.")


class Trial(NamedTuple):
    """A point that a search of an asynchronous run has proposed."""

    serial: int  # of that search
    metadata: Floats  # it begins with the point, in the gate's box
    track: int
    needs_records: bool  # a remembered score will not do


class Dispatcher(Protocol):
    """Hands out single points, and takes their scores in any order."""

    def suggest(self, point: Floats) -> None:
        """Take a point, as yet without a score, near which to look first."""

    def draw(self, limits: Limits) -> Trial | None:
        """Return the next trial, or None if there is none until a score has come."""

    def searcher_of(self, trial: Trial) -> Searcher | None:
        """Return who drew the trial, unless that search has ended."""

    def give(
        self, trial: Trial, score: tuple[float, float], records: Records | None, is_lost: bool
    ) -> bool:
        """Take a trial's score, and return whether that has ended an iteration."""

    def adopt(self, point: Floats, score: tuple[float, float]) -> None:
        """Take a scored point that no searcher waits for."""

    def review(self, limits: Limits) -> Status | None:
        """Plan, after scores have come. Return the ending, if it is time."""


def check_form(stored: Any, model: Any) -> None:
    if not _has_form_of(stored, model):
        raise ValueError("the stored schedule has another form")


def _has_form_of(stored: Any, model: Any) -> bool:
    if type(stored) is not type(model):
        return False
    if isinstance(model, dict):
        return stored.keys() == model.keys() and all(
            _has_form_of(stored[key], model[key]) for key in model
        )
    if isinstance(model, list):
        return len(stored) == len(model) and all(map(_has_form_of, stored, model))
    return not isinstance(model, int) or 0 <= stored <= _checks.LARGEST_COUNT


class Settings:
    """A method's parameters. Subclasses are frozen dataclasses that check their fields."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    # Such a method takes no open ends, evaluates a point again, and learns nothing from a NaN.
    _is_as_published: ClassVar[bool] = True
    _needs_x0: ClassVar[bool] = False

    def __new__(cls, *_args: Any, **options: Any) -> Self:
        names = [field.name for field in fields(cls)]
        if not options.keys() <= set(names):
            raise _checks.unknown_option(cls.__name__, options, names)
        return super().__new__(cls)

    def _check(self, name: str, check: Callable[..., Any], *limits: Any) -> None:
        object.__setattr__(self, name, check(name, getattr(self, name), *limits))

    def _schedule(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, is_asynchronous: bool
    ) -> Schedule:
        raise NotImplementedError

    def _schedule_for(self, minima: Any, *arguments: Any) -> Schedule:
        """Return one that also fills this list of minima. The rest is as for `_schedule`."""
        reason = "a descent ends in one" if self._needs_x0 else "the published ones seek only one"
        raise ValueError(f"n_minima above 1 needs the default method: {reason}")
