"""Bad arguments are refused by name, before any evaluation."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from ways import BOX, bits, bowl

import dptcfa


def nonlinear(**fields):
    return SimpleNamespace(**{"fun": np.sum, "lb": 0, "ub": 1, **fields})


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        *[("bounds", bad, ValueError) for bad in (None, 5, [], (0, 1), [(0, 1, 2)], "ab", {})],
        *[
            ("bounds", [(0, 1), bad], ValueError)
            for bad in ((0,), ("0", "1"), (0, 1j), (0, 9**999))
        ],
        *[("x0", bad, ValueError) for bad in (0, [], [0, 0], [[[0] * 3]], "abc", [0, 0, 1j])],
        ("x0", np.empty((0, 3)), ValueError),
        *[("max_evals", bad, ValueError) for bad in (0, -1, 1.5, math.nan, math.inf, 10**400)],
        *[("max_evals", bad, TypeError) for bad in ("5", True, [5])],
        *[("max_time", bad, ValueError) for bad in (-1, math.nan, -(10**400))],
        ("max_time", "1", TypeError),
        ("target", math.nan, ValueError),
        ("target", 1j, TypeError),
        ("rng", -1, ValueError),
        pytest.param("rng", 1 << 5000, ValueError, id="rng-huge"),
        *[("rng", bad, TypeError) for bad in (1.0, "1", True, [1])],
        *[("method", bad, TypeError) for bad in (None, 3, dptcfa.Paper)],
        *[("workers", bad, ValueError) for bad in (0, -2, 1.5, math.nan, 10**6, 10**400)],
        *[("workers", bad, TypeError) for bad in (None, "2", True, ThreadPoolExecutor)],
        *[(name, "yes", TypeError) for name in ("vectorized", "history", "progress", "callback")],
        *[
            ("integrality", bad, ValueError)
            for bad in ([True] * 2, [0, 1, 2], "yes", [[1], [1, 0]])
        ],
        ("log_scale", [1, 0], ValueError),
        ("log_scale", True, ValueError),
        ("checkpoint", 3, TypeError),
        ("checkpoint", ".", ValueError),
        *[("constraints", bad, TypeError) for bad in (bowl, "x", {"type": "eq"}, nonlinear(fun=3))],
        ("constraints", {"type": "eq", "fun": bowl, "arg": 1}, TypeError),
        ("constraints", {"type": "le", "fun": bowl}, ValueError),
        ("constraints", nonlinear(lb=2), ValueError),
        ("constraints", nonlinear(lb=math.nan), ValueError),
        ("constraints", nonlinear(lb=[0, 0], ub=[1, 1, 1]), ValueError),
        ("constraints", SimpleNamespace(A=[[1, 1]], lb=0, ub=1), ValueError),
        *[("fun", bad, TypeError) for bad in (None, "sphere")],
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_a_bad_argument_is_refused_by_name(name, value, error):
    with pytest.raises(error, match=name):
        dptcfa.minimize(**{"fun": pytest.fail, "bounds": BOX, name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("population_size", 2),
        ("core_size", 31),
        ("links_per_node", 11),
        ("roulette_neighbours", 0),
        ("ring_neighbours", 30),
        ("jump_probability", 1.1),
        ("alpha0", math.inf),
        ("alpha_rate", 0),
        ("alpha_decay", "fast"),
        ("mu", math.nan),
        ("delta0", "1"),
        ("global_iterations", -1),
        ("local_iterations", 0.5),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        dptcfa.Paper(**{name: value})


def test_numbers_may_come_in_any_type():
    plain = dptcfa.minimize(bowl, BOX, method="paper", max_evals=100, rng=1, history=True)
    other = dptcfa.minimize(
        bowl,
        BOX,
        method="Paper",
        max_evals=1e2,
        max_time=10**400,
        target=np.float32("-inf"),
        rng=np.int64(1),
        workers=np.int8(1),
        history=np.True_,
        constraints=None,
    )
    assert bits(other)[:4] == bits(plain)[:4]


@pytest.mark.parametrize(("args", "expected"), [((1, 2), (1, 2)), ([1, 2], ([1, 2],)), (5, (5,))])
@pytest.mark.parametrize("way", [{}, {"vectorized": True}, {"workers": map}])
def test_args_follow_scipys_rule(args, expected, way):
    seen = []
    dptcfa.minimize(lambda x, *got: seen.append(got) or 0, BOX, args=args, max_evals=1, **way)
    assert seen == [expected]


def test_a_vectorized_objective_gets_a_point_per_column():
    with pytest.raises(ValueError, match=r"vectorized.* 5 real numbers.*\(3,\)"):
        dptcfa.minimize(lambda x: x.sum(axis=1), BOX, x0=np.zeros((5, 3)), vectorized=True)


def test_a_result_prints_and_pickles():
    result = dptcfa.minimize(bowl, [(0, 1)] * 100, max_evals=9, rng=4, history=True)
    lines = dict(line.strip().split(": ", 1) for line in repr(result).splitlines() if ": " in line)
    assert (lines["status"], lines["nfev"], lines["seed"]) == ("MAX_EVALS", "9", "4")
    assert float(lines["fun"]) == result.fun
    assert "..." in lines["x"]
    assert bits(pickle.loads(pickle.dumps(result))) == bits(result)


def test_every_public_name_exists():
    assert set(dptcfa.__all__) <= set(dir(dptcfa))
    assert all(getattr(dptcfa, name) for name in dptcfa.__all__)
    with pytest.raises(AttributeError, match="minimise"):
        dptcfa.minimise  # noqa: B018
