"""The paper's two stages: populations evolve side by side, then NMSM fine-tunes their merge."""

from .._checks import LARGEST_COUNT
from .._core.base.stream import Stream
from .._core.engine.gate import Gate
from .._core.engine.searcher import Searcher, Swarm
from .._core.paper.fireflies import Fireflies
from .._core.paper.nmsm import Nmsm
from .._problem.limits import Limits, Status
from .merge import merge_by_fitness
from .schedule import Schedule, Slice, check_room

_ITERATIONS_PER_SLICE = 200
_SAMPLE = "_sample"


class Stages(Schedule):
    """Its tracks are the populations, which `new_population` makes, and then "nmsm"."""

    together = False  # the populations share their batches
    delta0 = 1.0

    def __init__(
        self,
        gate: Gate,
        stream: Stream,
        size: int,
        iterations: tuple[int, int],
        evals_per_iteration: float,
    ) -> None:
        super().__init__(gate, stream)
        check_room("population_size", size, self.box.dim)
        self.size = size
        self.n_global, self.n_local = iterations
        self.evals_per_iteration = evals_per_iteration
        self.global_evals = self.n_global * evals_per_iteration  # expected
        self.names = self.tracks[:-1]
        # `local_evals` and `local_nit` count NMSM's work, up to the slice that began at `mark`.
        self.state = {"local_evals": 0, "local_nit": 0, "mark": [0, 0], "is_local": False}

    def new_population(self, track: int) -> Fireflies:
        raise NotImplementedError

    def set_decay(self, population: Fireflies, iterations: float) -> None:
        """Set how alpha shrinks over a global stage of this many iterations."""
        raise NotImplementedError

    def arrange(self, name: str, sample: Swarm) -> list[int]:
        """Return the order in which a first sample fills the nodes of a topology."""
        return list(range(sample.n_known))

    def build(self, name: str) -> Searcher:
        track = {name: track for track, name in enumerate(self.tracks)}[name.removesuffix(_SAMPLE)]
        if name.endswith(_SAMPLE):
            return Swarm(self.box, self.stream, track, self.size)
        if name == "nmsm":
            return Nmsm(self.box, self.stream, track, self.size, self.delta0)
        return self.new_population(track)

    def start(self, known: Swarm | None) -> None:
        for name in self.names:
            sample = self.renew(name + _SAMPLE)
            if known is not None:
                sample.adopt(known, known.ranking()[: self.size])

    def _sample(self) -> Slice | None:
        """Return the slice that draws the first positions, until the populations have them."""
        if self.names[0] + _SAMPLE not in self.searchers:
            return None
        samples = [self.searchers[name + _SAMPLE] for name in self.names]
        if any(sample.n_known < self.size for sample in samples):
            return tuple(samples), 1, 0, True, False, 1
        for name, sample in zip(self.names, samples, strict=True):
            self.renew(name).adopt(sample, self.arrange(name, sample))
            del self.searchers[name + _SAMPLE]
        return None

    def _count_local_work(self) -> None:
        state, gate = self.state, self.gate
        if state["is_local"]:
            state["local_evals"] += gate.nfev - state["mark"][0]
            state["local_nit"] += gate.nit - state["mark"][1]
        state["mark"] = [gate.nfev, gate.nit]

    def next_slice(self, limits: Limits) -> Slice | Status:
        if sampling := self._sample():
            return sampling
        self._count_local_work()
        state = self.state
        team = tuple(self.searchers[name] for name in self.names)

        # A budget too small for both stages shrinks them alike. One stage just runs into it.
        expected = self.global_evals + self.n_local * self.size
        is_shrunk = self.n_local > 0 and (limits.max_evals or expected) < expected
        share = (limits.max_evals or 0) / expected if is_shrunk else 1
        evals = LARGEST_COUNT
        if is_shrunk:
            # An iteration once begun is completed, and the last must leave room for NMSM.
            room = (limits.max_evals or 0) - self.evals_per_iteration - 3 * self.size
            evals = int(min(share * self.global_evals, max(room, len(team) * self.size + 1)))
        evals -= self.gate.nfev - state["local_evals"]
        rounds = self.n_global - team[0].iteration
        has_stalled = all(population.is_finished for population in team)
        if rounds > 0 and evals > 0 and not has_stalled:
            state["is_local"] = False
            for population in team:
                self.set_decay(population, max(share * self.n_global, 1))
            return team, min(rounds, _ITERATIONS_PER_SLICE), evals, self.together, True, 1

        rounds = LARGEST_COUNT if is_shrunk else self.n_local - state["local_nit"]
        if rounds <= 0:
            return Status.CONVERGED if has_stalled else Status.MAX_ITERATIONS
        if not state["is_local"]:
            state["is_local"] = True
            merge_by_fitness(self.renew("nmsm"), team, self.stream)
        rounds = min(rounds, _ITERATIONS_PER_SLICE)
        return (self.searchers["nmsm"],), rounds, LARGEST_COUNT, False, True, 1
