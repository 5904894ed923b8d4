"""A descent keeps the largest share of the budget only while it gains."""

from types import SimpleNamespace

import numpy as np
import pytest
from alone import rotation
from ways import bits, saved

import dptcfa
from dptcfa.methods.adaptive import settings
from dptcfa.methods.adaptive.pace import GAINING, STALLED, STOPPED, UNKNOWN, Pace
from dptcfa.methods.adaptive.settings import Variant
from dptcfa.methods.adaptive.tuning import Tuning

TUNING = Tuning()
DIM = 50
BOX = [(-5, 5)] * DIM
AXES, CENTRE = rotation(DIM, 0), np.linspace(-3, 2, DIM)


def findings(*searches, travel=0.0):
    """Return what each window shows, given each search's gains after its first window."""
    pace, found = Pace(SimpleNamespace(tuning=TUNING, dim=1)), []
    for number, gains in enumerate(searches, 1):
        for window, value in enumerate(-np.cumsum([0, *gains])):
            searcher = SimpleNamespace(score=(0, value), travel=window * travel)
            search = SimpleNamespace(number=number, searcher=searcher)
            assert pace.measure(search, TUNING.pace_window - 1) == UNKNOWN
            found.append(pace.measure(search, 1))
    return found


@pytest.mark.parametrize("gains", [[1] * 50, 0.1 ** np.arange(12), [1, 0.01, 0.5, 2]])
def test_steady_and_quickly_shrinking_gains_are_progress(gains):
    assert set(findings(gains)) == {GAINING}


def test_small_gains_that_last_are_a_stall():
    assert findings([1, 0.01, 0.01]) == [GAINING, GAINING, GAINING, STALLED]


@pytest.mark.parametrize(
    ("gain", "travel", "last"), [(1e-4, 0, STALLED), (5e-3, 0, STOPPED), (5e-3, 1, GAINING)]
)
def test_it_has_stopped_if_a_restart_did_not_pay_and_it_hardly_moves(gain, travel, last):
    assert findings([1, 0.01, 0.01], [gain, gain], travel=travel)[-1] == last


def ripples(x):
    z = AXES @ (x - CENTRE)
    radii = np.hypot(z[1:], z[:-1])
    return float(np.mean(np.sqrt(radii) * (1 + np.sin(50 * radii**0.2) ** 2)) ** 2)


def test_among_ripples_in_many_variables_cma_takes_over_soon():
    runs = [dptcfa.minimize(ripples, BOX, max_evals=200 * DIM, rng=seed) for seed in range(3)]
    assert min(run.fun for run in runs) < 0.5  # a descent ends above 2


def test_a_few_steep_axes_are_not_taken_for_ripples():
    weights = np.r_[np.geomspace(1e4, 1e8, 8), np.ones(DIM - 8)]

    def error(method):
        return dptcfa.minimize(
            lambda x: weights @ (AXES @ (x - CENTRE)) ** 2,
            BOX,
            method=method,
            max_evals=100 * DIM,
            rng=0,
        ).fun

    assert error("adaptive") == error(Variant(tuning=Tuning(least_for_cma=10**9)))


def sector(x):
    """A bowl that is far steeper on one side of each axis, and whose slope wavers."""
    z = AXES @ (x - CENTRE)
    square = np.sum(np.where(z > 0, 100 * z, z) ** 2)
    return float(square * np.exp(0.08 * np.sin(10 * np.log(square)))) ** 0.9


def test_a_stalled_descent_gains_by_starting_afresh():
    def error(method):
        runs = (
            dptcfa.minimize(sector, BOX, method=method, max_evals=50_000, rng=s) for s in (0, 1)
        )
        return np.prod([run.fun for run in runs])

    assert error("adaptive") < 0.1 * error(Variant(tuning=Tuning(small_gain=0)))


# Any fall in the gains counts as a stall, and no restart as having paid.
HASTY = Tuning(
    opening_descent=10,
    pace_window=10,
    small_gain=1,
    lasting_gain=0,
    restart_gain=1e-99,
    travel_at_rest=np.inf,
)


def test_a_descent_that_has_stopped_leaves_most_of_the_budget_to_others():
    def share(tuning):
        points = []
        method = Variant(tuning=tuning)
        dptcfa.minimize(
            lambda x: points.append(x.copy()) or sector(x),
            BOX,
            method=method,
            max_evals=15_000,
            rng=0,
        )
        is_probe = np.linalg.norm(np.diff(points, axis=0), axis=1) < 1e-2
        return is_probe[7500:].mean()

    assert share(HASTY) < 0.7 * share(HASTY._replace(small_gain=0))


def test_the_pace_has_a_place_in_checkpoints(monkeypatch):
    monkeypatch.setattr(settings, "_TUNING", HASTY)
    options = {"max_evals": 4000, "rng": 0}
    assert bits(saved(sector, BOX, **options)) == bits(dptcfa.minimize(sector, BOX, **options))
