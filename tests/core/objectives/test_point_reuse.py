"""A Python objective's array is used again only if nobody could tell."""

import warnings
import weakref

import numpy as np
import pytest
from ways import bowl

import dptcfa


@pytest.mark.parametrize("change", ["shape", "dtype", "flags", "weak"])
def test_an_array_that_the_objective_altered_is_not_used_again(change):
    watched = []

    def meddler(x):
        assert (x.shape, x.dtype, x.flags.writeable) == ((4,), np.float64, True)
        assert not any(reference() is x for reference in watched[-1:])
        value = bowl(x)
        with warnings.catch_warnings(action="ignore"):
            if change == "shape":
                x.resize((2, 2), refcheck=False)
            elif change == "dtype":
                x.dtype = np.int64
            elif change == "flags":
                x.flags.writeable = False
            else:
                watched.append(weakref.ref(x))
        return value

    assert dptcfa.minimize(meddler, [(-1, 1)] * 4, max_evals=50, rng=0).fun < 1e-9
