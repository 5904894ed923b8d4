"""The roulette merge, by which the local stage gets its points from both populations."""

from bisect import bisect_right
from collections.abc import Sequence

from .._core.stream import Stream
from .._core.swarm import Swarm
from .schedule import START_TRACK


def pool(populations: Sequence[Swarm], stream: Stream) -> Swarm:
    """Return all the populations' members as one swarm."""
    size = sum(population.n_known for population in populations)
    pooled = Swarm(populations[0].box, stream, START_TRACK, max(size, 1))
    for population in populations:
        pooled.adopt(population, range(population.n_known))
    return pooled


def spin(cumulative: Sequence[float], stream: Stream) -> int:
    """Draw an index, given the running sums of the weights."""
    return min(bisect_right(cumulative, stream.uniform() * cumulative[-1]), len(cumulative) - 1)


def merge_by_fitness(merged: Swarm, populations: Sequence[Swarm], stream: Stream) -> None:
    """Fill `merged` by the roulette of Eq 8 and 9, with replacement."""
    pooled = pool(populations, stream)
    cumulative = pooled.cumulative_fitness()
    merged.adopt(pooled, [spin(cumulative, stream) for _ in range(merged.size)])


def draw_by_rank(populations: Sequence[Swarm], stream: Stream) -> tuple[Swarm, int] | None:
    """Draw one firefly of all the populations, with a weight of about (N - rank)^4.

    That is the law of the brightest of five drawn at random. None if there are no fireflies yet.
    """
    if not any(population.n_known for population in populations):
        return None
    pooled = pool(populations, stream)
    rank = int(pooled.n_known * min(stream.uniform() for _ in range(5)))
    return pooled, pooled.ranking()[rank]
