"""Where every descent ends at the same value, most restarts skip the schedule."""

from unittest import mock

import dptcfa
from dptcfa.methods.adaptive.parts import descent
from dptcfa.methods.adaptive.portfolio import Portfolio


def count_slices(name, n_repeats):
    f = dptcfa.functions.get(name, 2, shift=1)
    with (
        mock.patch.object(descent, "N_REPEATS", n_repeats),
        mock.patch.object(Portfolio, "_slice", autospec=True, side_effect=Portfolio._slice) as spy,
    ):
        result = dptcfa.minimize(f, f.bounds, max_evals=60_000, rng=0)
    assert result.fun < f.minimum + 1e-12
    return spy.call_count


def test_repeats_spare_slices_on_a_bowl_and_leave_many_minima_alone():
    assert count_slices("schwefel_1_2", 7) < 0.6 * count_slices("schwefel_1_2", 0)
    assert count_slices("rastrigin", 7) == count_slices("rastrigin", 0)
