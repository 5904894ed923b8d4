"""One class and one row add a part to the default method."""

import numpy as np
from ways import BOX, bits, ripples, saved

import dptcfa
from dptcfa._core.search.cma import Cma
from dptcfa.methods.adaptive import portfolio
from dptcfa.methods.adaptive.part import Part
from dptcfa.methods.adaptive.table import PARTS, Row, tabulate
from dptcfa.methods.schedule import START_TRACK


class Polish(Part):
    def build(self):
        context = self.context
        return Cma(context.box, context.stream, self.track, context.batched(6), context.gate, True)

    def start(self, searcher):
        searcher.sigma = 1e-3
        searcher.start_from_best()
        return False


def test_a_new_row_gets_turns_a_column_and_a_place_in_checkpoints(monkeypatch):
    rows = *PARTS, Row("polish", Polish, "polish", 2, 1)
    monkeypatch.setattr(portfolio, "TABLE", tabulate(rows))
    options = {"max_evals": 2000, "rng": 1, "history": True}
    result = dptcfa.minimize(ripples, BOX, **options)
    assert np.isfinite(result.history.polish[-1])
    assert bits(saved(ripples, BOX, **options)) == bits(result)


def test_the_table_has_room_and_keeps_the_historys_order():
    tracks = tabulate(PARTS).tracks
    assert len(tracks) <= START_TRACK
    assert tracks[:5] == ("scale_free", "ring", "quasi_newton", "covariance", "scan")
    assert len({row.name for row in PARTS}) == len(PARTS)
