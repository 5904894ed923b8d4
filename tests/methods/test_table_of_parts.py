"""One class and one row add a part to the default method, in every kind of run."""

import numpy as np
import pytest
from ways import BOX, bits, ripples, saved, without

import dptcfa
from dptcfa._core.asynchronous.generational import CmaAdapter
from dptcfa._core.search.cma import Cma
from dptcfa.methods.adaptive import settings
from dptcfa.methods.adaptive.context import Row, Shares
from dptcfa.methods.adaptive.parts.part import Part
from dptcfa.methods.adaptive.parts.table import ROWS, tabulate

KINDS = {
    "batches": {},
    "asynchronous": {"asynchronous": True},
    "noisy": {"noisy": True},
    "both": {"noisy": True, "asynchronous": True},
}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


class Polish(Part):
    name = "polish"

    def build(self, number, size):
        return Cma(*self.arguments(self.context.batched(6)), self.context.gate, True)

    def start(self, search):
        search.searcher.sigma = 1e-3
        search.searcher.start_from_best()

    def adapter(self, searcher):
        return CmaAdapter(searcher, 6)


def with_polish(share):
    return *ROWS, Row(Polish, "polish", Shares(share, share), Shares(share / 10, share / 10))


def residuals(x):
    return np.sin(3 * x) + x - 0.3


@every_kind
@pytest.mark.parametrize("share", [0, 30])
def test_a_new_row_gets_a_column_and_turns_by_its_share(kind, share):
    options = {"method": settings.Variant(rows=with_polish(share)), "history": True, **kind}
    for solve, fun in (dptcfa.minimize, ripples), (dptcfa.fit, residuals):
        result = solve(fun, BOX, max_evals=2000, rng=1, **options)
        assert np.isfinite(result.history.polish[-1]) == (share > 0)


def test_a_new_row_has_a_place_in_checkpoints(monkeypatch):
    monkeypatch.setattr(settings, "_TABLES", [tabulate(with_polish(2), False)])
    options = {"max_evals": 2000, "rng": 1, "history": True}
    result = dptcfa.minimize(ripples, BOX, **options)
    assert np.isfinite(result.history.polish[-1])
    assert bits(saved(ripples, BOX, **options)) == bits(result)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("row", [row for row in ROWS if row.column], ids=lambda row: row.part.name)
def test_a_run_does_without_any_one_search(row, asynchronous):
    options = {"method": without(row.part), "asynchronous": asynchronous, "rng": 0}
    result = dptcfa.minimize(lambda x: ((x - 0.3) ** 2).sum(), BOX, max_evals=1500, **options)
    assert result.fun < 1e-8


@every_kind
def test_levenberg_marquardt_serves_every_kind_of_fit(kind):
    times = np.linspace(0, 5, 30)
    data = 3 * np.exp(-0.7 * times) + 0.4

    def decay(p):
        return p[0] * np.exp(-p[1] * times) + p[2] - data

    result = dptcfa.fit(decay, [(0, 10)] * 3, max_evals=250, rng=0, history=True, **kind)
    assert result.history.marquardt[-1] < 1e-20
    assert result.history.dtype.names[3:8] == (
        "scale_free",
        "ring",
        "quasi_newton",
        "covariance",
        "scan",
    )
