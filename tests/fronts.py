"""Problems with several objectives, and what every front promises."""

import numpy as np

BOX = [(-1.0, 2.0)] * 3


def two_bowls(x):
    """The front is the diagonal from 0 to 1."""
    values = x.tolist()
    return sum(v * v for v in values), sum((v - 1) * (v - 1) for v in values)


def three_bowls(x):
    return *two_bowls(x), sum((v - j % 2) * (v - j % 2) for j, v in enumerate(x.tolist()))


def covers(some, others):
    """A table of whether each of `some` is nowhere worse than each of `others`."""
    return (some[:, np.newaxis] <= others).all(axis=2)


def non_dominated(values):
    """Return the distinct rows that no other dominates, sorted."""
    values = np.unique(values, axis=0)
    return values[covers(values, values).sum(axis=0) == 1]


def check_front(front, fun):
    assert front.fun.tolist() == [list(fun(x)) for x in front.x]
    assert np.isfinite(front.fun).all()
    if len(front.x):
        assert front.fun.tolist() == non_dominated(front.fun).tolist()


def bits(front):
    """All that a seed must repeat."""
    numbers = front.x.tobytes(), front.fun.tobytes(), front.maxcv
    return numbers, front.nfev, front.nit, front.status, front.message, front.seed
