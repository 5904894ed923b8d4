"""The second test of whether the objective is a sum of one-variable terms."""

import numpy as np
import pytest
from alone import rotation
from ways import without

import dptcfa
from dptcfa.methods.adaptive.parts.diagnostics import SecondAdditivity

CENTRE, WEIGHTS, TURN = np.array([3, -4, 2.5, 3.5]), np.geomspace(1, 100, 4), rotation(4, 0)


def larger_term(x):
    return max(WEIGHTS @ (x - CENTRE) ** 2, 30 * abs(TURN @ (x - CENTRE)).max())


def runs(fun, max_evals, **options):
    """Return the share of runs that take it for a sum, and their median value."""
    verdicts, values = [], []
    for seed in range(10):
        optimizer = dptcfa.Optimizer([(-5, 5)] * 4, max_evals=max_evals, rng=seed, **options)
        values.append(optimizer.run(fun).fun)
        verdicts.append(optimizer._run.schedule.context.landscape.is_additive)
    return np.mean(verdicts), np.median(values)


def test_a_maximum_of_terms_is_not_taken_for_a_sum():
    share, value = runs(larger_term, 400)
    share_without, value_without = runs(larger_term, 400, method=without(SecondAdditivity))
    assert share <= 0.2 < 0.8 <= share_without
    assert value < 0.1 * value_without


@pytest.mark.parametrize("is_free", [False, True])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: WEIGHTS**3 @ (x - CENTRE) ** 2,
        lambda x: (abs(x - CENTRE) - np.cos(9 * x)).sum(),
        lambda x: float(np.float32(WEIGHTS @ abs(x - CENTRE))),
        lambda x: WEIGHTS @ abs(x - CENTRE) if abs(x).max() < 4.5 else np.nan,
    ],
)
def test_a_sum_still_is(fun, is_free):
    assert runs(fun, 160, asynchronous=is_free)[0] == 1
