"""The six firefly algorithms that the paper compares itself with.

They are reconstructions from its account of them. Each is a neighbourhood, an attraction and a
step schedule around the one compiled firefly loop.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .. import _checks
from .._core.base.box import Box
from .._core.base.stream import Stream
from .._core.engine.gate import Gate
from .._core.paper.attraction import Attraction, ByDistance, GaussMap
from .._core.paper.fireflies import Fireflies, Graph, Neighbourhood, Stranger
from .._problem.constraints import Constraints
from . import topologies
from .paper import ALPHA_RATE
from .schedule import Schedule, Settings
from .stages import Stages

_SIZE = 30
_ALPHA0 = 0.5


class _Recipe(NamedTuple):
    neighbourhood: Callable[[], Neighbourhood]
    attraction: Callable[[Box], Attraction]
    decay: str
    rate: float | None  # None for the number of iterations
    stops_at_first: bool = False
    mutates_best: bool = False
    jump_probability: float = 0


def _everyone() -> Neighbourhood:
    return Neighbourhood(_SIZE)


def _ring(behind: int, ahead: int) -> Callable[[], Neighbourhood]:
    return lambda: Graph(_SIZE, topologies.ring(_SIZE, behind, ahead))


def _floored(box: Box) -> Attraction:
    return ByDistance(box, True, least=0.2)


_RECIPES = {
    "fa": _Recipe(_everyone, lambda box: ByDistance(box, False), "geometric", 1),
    "cfa": _Recipe(_everyone, lambda box: GaussMap(box, True, 1), "geometric", 0.99),
    "apfa": _Recipe(
        _everyone, lambda box: ByDistance(box, False, redraw_probability=0.5), "linear", None
    ),
    "rafa": _Recipe(lambda: Stranger(_SIZE), _floored, "geometric", 0.99, mutates_best=True),
    "nafa": _Recipe(_ring(3, 3), _floored, "harmonic", ALPHA_RATE),
    "mfans": _Recipe(
        _ring(2, 0), _floored, "harmonic", ALPHA_RATE, stops_at_first=True, jump_probability=0.05
    ),
}


@dataclass(frozen=True)
class Baseline(Settings):
    """A baseline by name. The study also runs them for fewer iterations, and with NMSM after."""

    name: str
    global_iterations: int = 5000
    local_iterations: int = 0

    def __post_init__(self) -> None:
        self._check("name", _checks.choice, _RECIPES)
        self._check("global_iterations", _checks.count, 1)
        self._check("local_iterations", _checks.count)

    def _schedule(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, is_asynchronous: bool
    ) -> Schedule:
        return _BaselineStages(self, gate, stream)


class _BaselineStages(Stages):
    tracks = ("fireflies", "nmsm")

    def __init__(self, settings: Baseline, gate: Gate, stream: Stream) -> None:
        self.recipe = _RECIPES[settings.name]
        self.neighbourhood = self.recipe.neighbourhood()
        iterations = settings.global_iterations, settings.local_iterations
        # About half of a firefly's partners are brighter.
        super().__init__(gate, stream, _SIZE, iterations, _SIZE * self.neighbourhood.n_partners / 2)

    def new_population(self, track: int) -> Fireflies:
        recipe = self.recipe
        return Fireflies(
            self.box,
            self.stream,
            track,
            _SIZE,
            self.neighbourhood,
            recipe.attraction(self.box),
            _ALPHA0,
            stops_at_first=recipe.stops_at_first,
            mutates_best=recipe.mutates_best,
            jump_probability=recipe.jump_probability,
        )

    def set_decay(self, population: Fireflies, iterations: float) -> None:
        population.set_decay(self.recipe.decay, self.recipe.rate or iterations)


BASELINES = {name: Baseline(name) for name in _RECIPES}
