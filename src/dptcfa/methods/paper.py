"""The dual-population firefly algorithm as Li, Li and Huang (2022) published it.

One population sits on a scale-free graph and is attracted by a Gauss map (Algorithm 1). The other
sits on a ring and is attracted coordinate by coordinate (Algorithm 2). NMSM then fine-tunes their
merge (Algorithm 3). Eq 17 and 19 pull every firefly to the origin; that is kept.
"""

import sys
from dataclasses import dataclass
from typing import Literal

from .. import _checks
from .._core.base.stream import Stream
from .._core.engine.gate import Gate
from .._core.engine.searcher import Swarm
from .._core.paper.attraction import ByDimension, GaussMap
from .._core.paper.fireflies import Fireflies, Graph, Roulette
from .._pickles import public
from .._problem.constraints import Constraints
from . import topologies
from .schedule import MAX_POPULATION, Schedule, Settings
from .stages import Stages

ALPHA_RATE = 1 / 9000  # Eq 12
_FINITE = sys.float_info.max
_MAX_ITERATIONS = 10**12
_MAX_LINKS = 256


@public
@dataclass(frozen=True, kw_only=True)
class Paper(Settings):
    """The published method. It finds optima at the origin, and often fails elsewhere.

    Attributes:
        population_size: N, the fireflies in each of the two populations.
        core_size: N0, the fully linked nodes from which the scale-free graph grows.
        links_per_node: Nc, the links that each later node makes.
        roulette_neighbours: N1, the neighbours that a scale-free firefly meets in an iteration.
        ring_neighbours: K, the fireflies before it that a ring firefly meets.
        jump_probability: Pns, the chance of opposition and Cauchy mutation in an iteration.
        alpha0: The first size of the random step.
        alpha_rate: The base of the factor in Eq 12, by which that step shrinks.
        alpha_decay: That factor's exponent: "printed" is the paper's 1/t; "yang" is the original
            1/T, for T global iterations, and is far better away from the origin.
        mu: The Gauss map's parameter (Eq 10).
        delta0: The weight of a firefly's own position in NMSM (Eq 17).
        global_iterations: Iterations of the two populations.
        local_iterations: Iterations of NMSM. Both counts shrink alike to fit `max_evals`.
        updating: "immediate" moves one firefly at a time, as published. "deferred" moves both
            populations in each batch, for vectorized or parallel evaluation.
    """

    population_size: int = 30
    core_size: int = 10
    links_per_node: int = 9
    roulette_neighbours: int = 3
    ring_neighbours: int = 6
    jump_probability: float = 0.05
    alpha0: float = 0.5
    alpha_rate: float = ALPHA_RATE
    alpha_decay: Literal["printed", "yang"] = "printed"
    mu: float = 1.0
    delta0: float = 1.0
    global_iterations: int = 4000
    local_iterations: int = 1000
    updating: Literal["immediate", "deferred"] = "immediate"

    def __post_init__(self) -> None:
        self._check("population_size", _checks.count, 3, MAX_POPULATION)
        self._check("core_size", _checks.count, 2, _MAX_LINKS)
        self._check("links_per_node", _checks.count, 1, _MAX_LINKS)
        self._check("roulette_neighbours", _checks.count, 1, _MAX_LINKS)
        self._check("ring_neighbours", _checks.count, 1, _MAX_LINKS)
        self._check("jump_probability", _checks.real, 0, 1)
        self._check("alpha0", _checks.real, 0, _FINITE)
        self._check("alpha_rate", _checks.real, sys.float_info.min, 1)
        self._check("alpha_decay", _checks.choice, ("printed", "yang"))
        self._check("mu", _checks.real, sys.float_info.min, _FINITE)
        self._check("delta0", _checks.real, -_FINITE, _FINITE)
        self._check("global_iterations", _checks.count, 0, _MAX_ITERATIONS)
        self._check("local_iterations", _checks.count, 0, _MAX_ITERATIONS)
        self._check("updating", _checks.choice, ("immediate", "deferred"))
        self._check_at_most("core_size", "population_size")
        self._check_at_most("links_per_node", "core_size")
        if self.ring_neighbours >= self.population_size:
            raise ValueError(
                f"ring_neighbours ({self.ring_neighbours}) must be below "
                f"population_size ({self.population_size})"
            )

    def _check_at_most(self, smaller: str, larger: str) -> None:
        if getattr(self, smaller) > getattr(self, larger):
            raise ValueError(
                f"{smaller} ({getattr(self, smaller)}) must not exceed "
                f"{larger} ({getattr(self, larger)})"
            )

    def _schedule(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, is_asynchronous: bool
    ) -> Schedule:
        return _PaperStages(self, gate, stream)


class _PaperStages(Stages):
    tracks = ("scale_free", "ring", "nmsm")

    def __init__(self, settings: Paper, gate: Gate, stream: Stream) -> None:
        meetings = settings.roulette_neighbours + settings.ring_neighbours + 1
        super().__init__(
            gate,
            stream,
            settings.population_size,
            (settings.global_iterations, settings.local_iterations),
            settings.population_size * (meetings + 2 * settings.jump_probability),
        )
        self.settings = settings
        self.together = settings.updating == "deferred"
        self.delta0 = settings.delta0
        self.graph_stream = stream.spawn()  # its own, so that a restored run draws the same graph

    def new_population(self, track: int) -> Fireflies:
        settings, box, size = self.settings, self.box, self.size
        if self.tracks[track] == "scale_free":
            links = topologies.scale_free(
                size, settings.core_size, settings.links_per_node, self.graph_stream
            )
            return Fireflies(
                box,
                self.stream,
                track,
                size,
                Roulette(size, links, settings.roulette_neighbours),
                GaussMap(box, False, settings.mu),
                settings.alpha0,
                is_deferred=self.together,
                blends=True,
            )
        return Fireflies(
            box,
            self.stream,
            track,
            size,
            Graph(size, topologies.ring(size, settings.ring_neighbours)),
            ByDimension(box, True),
            settings.alpha0,
            is_deferred=self.together,
            blends=True,
            jump_probability=settings.jump_probability,
        )

    def arrange(self, name: str, sample: Swarm) -> list[int]:
        return sample.ranking() if name == "scale_free" else super().arrange(name, sample)

    def set_decay(self, population: Fireflies, iterations: float) -> None:
        if self.settings.alpha_decay == "printed":
            population.set_decay("harmonic", self.settings.alpha_rate)
        else:
            population.set_decay("geometric", self.settings.alpha_rate ** (1 / iterations))
