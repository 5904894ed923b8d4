"""The roulette merge, by which the local stage gets its points from both populations."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from .._core.base.stream import Stream
from .._core.engine.searcher import Swarm
from .schedule import START_TRACK


def pool(populations: Sequence[Swarm], stream: Stream) -> Swarm:
    """Return all the populations' members as one swarm."""
    size = sum(population.n_known for population in populations)
    pooled = Swarm(populations[0].box, stream, START_TRACK, max(size, 1), proposes=False)
    for population in populations:
        pooled.adopt(population, range(population.n_known))
    return pooled


def spin(cumulative: Sequence[float], stream: Stream) -> int:
    """Draw an index, given the running sums of the weights."""
    return bisect_right(cumulative, stream.uniform() * cumulative[-1], 0, len(cumulative) - 1)


def cumulative_fitness(scores: Sequence[Sequence[float]]) -> list[float]:
    """Eq 8 and 9, unnormalised: running sums of (worst value - value), or of 1 if all tie.

    Of the (violation, value) pairs, only those of least violation take part.
    """
    least = min(violation for violation, _ in scores)
    worst = max(value for violation, value in scores if violation == least)
    share = 0.25 / len(scores)  # scaling first keeps the sum finite whatever the values are
    leads = [
        share * worst - share * value if violation == least else 0.0 for violation, value in scores
    ]
    cumulative = list(accumulate(leads))
    if 0 < cumulative[-1] < math.inf:
        return cumulative
    return list(accumulate(float(violation == least) for violation, _ in scores))


def merge_by_fitness(merged: Swarm, populations: Sequence[Swarm], stream: Stream) -> None:
    """Fill `merged` by the roulette of Eq 8 and 9, with replacement."""
    pooled = pool(populations, stream)
    cumulative = cumulative_fitness(pooled.members()[1].tolist())
    merged.adopt(pooled, [spin(cumulative, stream) for _ in range(merged.size)])


def draw_by_rank(
    populations: Sequence[Swarm], stream: Stream, count: int
) -> tuple[Swarm, list[int]] | None:
    """Draw fireflies of all the populations, each with a weight of about (N - rank)^4.

    That is the law of the brightest of five drawn at random. None if there are no fireflies yet.
    """
    if not any(population.n_known for population in populations):
        return None
    pooled = pool(populations, stream)
    ranking = pooled.ranking()
    draw = stream.uniform
    shares = [min(draw(), draw(), draw(), draw(), draw()) for _ in range(count)]
    return pooled, [ranking[int(share * len(ranking))] for share in shares]
