"""The paper's method at full length and D = 30, against the paper's Table 5."""

import numpy as np
import pytest

import dptcfa
from dptcfa.study._results import published

PRINTED = published(5)["paper"]


def errors(label, n_runs, enough=None, shift=None):
    """A run that is low enough ends there: its best value could only fall further."""
    f = dptcfa.functions.get(label, 30, shift)
    target = None if enough is None else f.minimum + enough
    runs = [
        dptcfa.minimize(f, f.bounds, method="paper", target=target, rng=seed)
        for seed in range(n_runs)
    ]
    return np.array([abs(result.fun - f.minimum) for result in runs])


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5, 6, 7, 9, 11, 12, 13, 15, 16, 17, 19])
def test_the_mean_error_is_within_ten_times_the_papers(number):
    printed = PRINTED[f"f{number}"]
    assert errors(f"f{number}", 2, printed).mean() <= 10 * printed


def test_it_finds_the_needle_of_f18():
    assert errors("f18", 2, 1e-3).mean() < 1e-2


@pytest.mark.parametrize(("label", "tolerance"), [("f24", 0.02), ("f25", 0.9), ("f26", 0.3)])
def test_it_stalls_where_the_paper_does(label, tolerance):
    assert errors(label, 2).mean() == pytest.approx(PRINTED[label], rel=tolerance)


def test_it_fails_away_from_the_origin():
    assert errors("sum_squares", 1, shift=np.linspace(-6, 6, 30)).mean() > 1


@pytest.mark.parametrize("max_evals", [1000, 2000, 3333, 20_000])
def test_a_small_budget_has_both_stages(max_evals):
    f = dptcfa.functions.get("sphere", 5)
    result = dptcfa.minimize(f, f.bounds, method="paper", max_evals=max_evals, rng=0, history=True)
    assert result.history.nmsm[-1] < float("inf")
