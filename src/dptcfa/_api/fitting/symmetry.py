"""Of equal minima that differ by the order of terms or by signs, finds the nearest to the guess.

The model is a black box, so each likely rearrangement is tried, for one evaluation.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..._types import Floats

_LONGEST_TERM = 6  # parameters
_MOST_PARAMETERS = 100

Move = tuple[list[int], list[int]]  # the places that swap; or those that change sign, and none


def possible_swaps(dim: int) -> Iterator[tuple[float, range, int]]:
    """Yield how usual each layout is, one term's places, and how far on the other's are.

    A term is a run of parameters, or has one in each of several runs.
    """
    for size in range(1, min(_LONGEST_TERM, dim // 2) + 1):
        for i in range(dim - 2 * size + 1):
            for j in range(i + size, dim - size + 1, size):
                yield float(size > 1 and i % size in (0, dim % size)), range(i, i + size), j - i
    for count in range(2, dim // 2 + 1):
        for i, j in itertools.combinations(range(count), 2):
            yield 0.5, range(i, dim - dim % count, count), j - i


def _swaps(x: Floats, guess: Floats) -> list[Move]:
    """The likeliest is first."""
    apart, wanted = x[:, np.newaxis] - x, guess[:, np.newaxis] - guess
    # 1 if a swap gives two parameters just the difference of their guesses, whatever their unit.
    with np.errstate(all="ignore"):
        gains = np.nan_to_num(-2 / (apart / wanted + wanted / apart)).tolist()
    found = [
        (usual + gain / len(places), places, shift)
        for usual, places, shift in possible_swaps(len(x))
        if (gain := sum(gains[k][k + shift] for k in places)) > 0.1
    ]
    found.sort(key=lambda move: -move[0])
    return [([*places], [place + shift for place in places]) for _, places, shift in found]


def _flips(x: Floats, guess: Floats) -> Iterator[Move]:
    """Such as of a width alone, or of a wave's frequency with its height and its phase."""
    wrong = np.flatnonzero((x < 0) != (guess < 0)).tolist()
    for j in wrong:
        yield [j], []
    for i, j in itertools.combinations(wrong, 2):
        if j - i < _LONGEST_TERM:
            yield [i, j], []
            if j + 1 < len(x):
                yield [i, j, j + 1], []
    for j in wrong:
        if j + 1 < len(x) and j + 1 not in wrong:
            yield [j, j + 1], []


def nearest_equivalent(
    x: Floats, guess: Floats, is_equivalent: Callable[[Floats], bool], n_tries: int
) -> Floats:
    """Return x itself if no rearrangement is both nearer and equivalent."""
    refuted: list[Move] = []
    may_swap = len(set(guess.tolist())) > 1
    while len(x) <= _MOST_PARAMETERS:
        moves = [*_flips(x, guess), *(_swaps(x, guess) if may_swap else ())]
        for move in filter(lambda move: move not in refuted, moves):
            if (n_tries := n_tries - 1) < 0:
                return x
            (places, others), moved = move, x.copy()
            moved[places] = x[others] if others else -x[places]
            moved[others] = x[places[: len(others)]]
            if is_equivalent(moved):
                x = moved
                break
            refuted.append(move)
        else:
            break
    return x
