"""The run's archive holds its best point, and each place where local searches ended, once."""

import numpy as np
import pytest

import dptcfa

MINIMA = [[3, 2], [-2.805118, 3.131312], [-3.779310, -3.283186], [3.584428, -1.848126]]


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


@pytest.mark.parametrize("asynchronous", [False, True])
def test_it_holds_each_of_four_minima_once_and_survives_a_checkpoint(asynchronous, tmp_path):
    optimizer = dptcfa.Optimizer([(-5, 5)] * 2, max_evals=5000, rng=0, asynchronous=asynchronous)
    result = optimizer.run(himmelblau)
    optimizer.save(tmp_path / "run")
    archive = dptcfa.Optimizer.load(tmp_path / "run")._run.schedule.context.archive
    ends, _ = archive.ends.members()
    assert [int((np.abs(ends - x).max(axis=1) < 1e-3).sum()) for x in MINIMA] == [1] * 4
    points, scores = archive.points.members()
    assert scores[:, 1].tolist() == [himmelblau(x) for x in points]
    assert scores[:, 1].min() == pytest.approx(result.fun, abs=1e-20)
