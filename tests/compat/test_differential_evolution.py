"""`compat.differential_evolution` keeps SciPy's interface and the meaning of its result."""

import inspect
import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import failing_after

import dptcfa
from dptcfa.compat import differential_evolution

optimize = pytest.importorskip("scipy.optimize")

SQUARE = [(-2, 2)] * 2
IN_DISC = optimize.NonlinearConstraint(lambda x: x[0] * x[0] + x[1] * x[1], -np.inf, 1)


def valley(x):
    return 1 + 100 * (x[1] - x[0] * x[0]) * (x[1] - x[0] * x[0]) + (1 - x[0]) * (1 - x[0])


def ripples(x):
    return 1 + sum(z * z + 10 - 10 * math.cos(2 * math.pi * z) for z in x - 0.3)


class Recorded:
    def __init__(self, function):
        self.function = function
        self.points, self.values = [], []

    def __call__(self, x):
        self.points.append(tuple(x))
        self.values.append(self.function(x))
        return self.values[-1]


def test_the_signature_is_scipys():
    ours = inspect.signature(differential_evolution).parameters
    theirs = inspect.signature(optimize.differential_evolution).parameters
    if "rng" not in theirs:
        pytest.skip("this SciPy has seed in the place of rng")
    assert [(one.name, one.kind, one.default) for one in ours.values()] == [
        (one.name, one.kind, one.default) for one in theirs.values()
    ]


def test_it_is_pickled_by_its_public_name():
    assert b"_differential" not in pickle.dumps(differential_evolution)
    assert pickle.loads(pickle.dumps(differential_evolution)) is differential_evolution


def test_scipy_is_needed_only_by_a_call():
    code = (
        "import sys; sys.modules['scipy'] = None\n"
        "from dptcfa.compat import differential_evolution\n"
        "differential_evolution(sum, [(0, 1)])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ModuleNotFoundError: differential_evolution needs scipy" in done.stderr


def test_a_default_run_finds_the_minimum_among_many():
    f = Recorded(ripples)
    result = differential_evolution(f, [(-5, 5)] * 3, rng=1)
    assert isinstance(result, optimize.OptimizeResult)
    assert result.success is True
    assert result.x == pytest.approx(0.3, abs=1e-6)
    assert result.nfev == len(f.points) < 1001 * 45
    assert "constr" not in result


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    kinds=st.lists(st.sampled_from(["real", "integer", "fixed"]), min_size=1, max_size=4),
    popsize=st.integers(1, 8),
    maxiter=st.integers(0, 40),
    is_constrained=st.booleans(),
    updating=st.sampled_from(["immediate", "deferred"]),
    seed=st.integers(0, 1000),
)
def test_promises_of_any_run(kinds, popsize, maxiter, is_constrained, updating, seed):
    options = {
        "bounds": [(1, 1) if kind == "fixed" else (-3.5, 4) for kind in kinds],
        "integrality": [kind == "integer" for kind in kinds],
        "constraints": optimize.LinearConstraint(np.ones(len(kinds)), 1) if is_constrained else (),
        "popsize": popsize,
        "maxiter": maxiter,
        "updating": updating,
        "rng": seed,
        "polish": False,
    }
    f = Recorded(ripples)
    result = differential_evolution(f, **options)
    size = max(5, popsize * max(len(kinds) - kinds.count("fixed"), 1))
    assert result.nfev == len(f.points) <= (maxiter + 1) * size
    assert result.nit <= maxiter
    assert result.success or result.nit == maxiter
    assert result.population.shape == (size, len(kinds))
    assert (result.population[0] == result.x).all()
    assert result.population_energies[0] == result.fun
    feasible = {
        x: value
        for x, value in zip(f.points, f.values, strict=True)
        if not is_constrained or np.sum(x) >= 1
    }
    if feasible:
        assert result.fun == min(feasible.values())
        energies = [feasible.get(tuple(x), math.inf) for x in result.population]
        assert result.population_energies.tolist() == energies == sorted(energies)

    seen, again = [], Recorded(ripples)
    differential_evolution(
        again, callback=lambda intermediate_result: seen.append(intermediate_result.nit), **options
    )
    assert again.points == f.points
    assert seen == list(range(1, result.nit + 1))


def test_the_population_is_real_after_a_campaign():
    f = Recorded(ripples)
    result = differential_evolution(f, [(-5, 5)] * 2, maxiter=240, atol=-1, polish=False, rng=1)
    known = dict(zip(f.points, f.values, strict=True))
    assert result.population_energies.tolist() == [known[tuple(x)] for x in result.population]
    assert len(np.unique(result.population, axis=0)) == 30


def test_a_spent_budget_is_no_success_and_the_polish_goes_on():
    rough = differential_evolution(valley, SQUARE, maxiter=1, polish=False, rng=1)
    polished = differential_evolution(valley, SQUARE, maxiter=1, rng=1)
    assert (rough.success, rough.nit, rough.nfev) == (False, 1, 60)
    assert (polished.success, polished.nit) == (False, 1)
    assert "maxiter" in rough.message
    assert polished.fun == pytest.approx(1, abs=1e-10)
    assert rough.fun > 1 + 1e-6
    assert "jac" not in rough


def test_jac_is_the_gradient_even_at_a_bound():
    result = differential_evolution(lambda x: 2 * x[0] - 3 * x[1], SQUARE, rng=1)
    assert result.jac == pytest.approx([2, -3])


def test_the_tolerances_steer_the_ending():
    def generations(**options):
        result = differential_evolution(valley, SQUARE, rng=1, **options)
        assert result.success
        assert result.x == pytest.approx(1, abs=1e-5)
        return result.nit

    assert generations(tol=1) < generations() < generations(tol=1e-8) <= generations(tol=0)
    assert generations(tol=0, atol=10) < generations(tol=0, atol=1e-6)


def test_a_tolerance_of_zero_can_be_met_and_a_negative_one_cannot():
    f = dptcfa.functions.get("rastrigin", dim=3, shift=1.5)
    assert differential_evolution(f, f.bounds, tol=0, rng=1).success
    endless = differential_evolution(f, f.bounds, atol=-1, polish=False, rng=1)
    assert (endless.success, endless.nfev) == (False, 1001 * 45)


def test_no_value_is_no_success_and_a_plateau_is_named():
    undefined = differential_evolution(lambda x: math.nan, SQUARE, maxiter=20, rng=1)
    assert not undefined.success
    assert "NaN" in undefined.message
    assert "plateau" in differential_evolution(lambda x: 1.0, SQUARE, rng=1).message


@pytest.mark.parametrize(
    "make", [int, np.random.RandomState, np.random.default_rng, np.random.SeedSequence]
)
def test_seeds(make):
    def points(**option):
        return differential_evolution(valley, SQUARE, maxiter=0, **option).population.tolist()

    assert points(rng=make(1)) == points(seed=make(1)) != points(seed=make(2))


def test_numpys_global_seed_repeats_a_run():
    def points():
        return differential_evolution(valley, SQUARE, maxiter=0).population.tolist()

    np.random.seed(1)  # noqa: NPY002
    first, second = points(), points()
    np.random.seed(1)  # noqa: NPY002
    assert points() == first != second


def test_the_older_callback_gets_x_and_the_way_to_the_ending():
    seen = []
    result = differential_evolution(
        valley, SQUARE, rng=1, callback=lambda x, convergence: seen.append((x, convergence))
    )
    assert len(seen) == result.nit
    assert all(0 <= convergence < 1 for _, convergence in seen[:-1])
    assert seen[-2][1] > 0.5
    assert seen[-1][1] == 1
    assert (seen[-1][0] == result.x).all()


def test_a_callback_stops_the_search():
    def by_raising(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    for callback, nit in (by_raising, 3), (lambda x, convergence: True, 1):
        result = differential_evolution(valley, SQUARE, rng=1, callback=callback, polish=False)
        assert (result.success, result.nit, result.nfev) == (False, nit, 30 * (nit + 1))
        assert "callback" in result.message


def stopping_after(n_calls):
    def objective(x):
        if len(f.values) >= n_calls:
            raise StopIteration
        return f(x)

    f = Recorded(ripples)
    return objective, f.values


@pytest.mark.parametrize("polish", [False, True, optimize.minimize])
@pytest.mark.parametrize("n_calls", [1, 29, 30, 100])
@pytest.mark.parametrize(
    "options", [{}, {"updating": "deferred"}, {"callback": lambda x, convergence: False}]
)
def test_stop_iteration_from_func_ends_the_search(options, n_calls, polish):
    objective, values = stopping_after(n_calls)
    result = differential_evolution(objective, SQUARE, polish=polish, rng=1, **options)
    assert (result.success, result.nfev, result.nit) == (False, n_calls, n_calls // 30)
    assert result.fun == min(values) == ripples(result.x)
    assert "StopIteration" in result.message
    assert result.population.shape == (30, 2)


@pytest.mark.parametrize("way", ["serial", "vectorized", "threads", "map", "constrained"])
def test_the_polish_follows_a_single_stop_iteration(way):
    with ThreadPoolExecutor(2) as pool:
        options = {
            "vectorized": {"vectorized": True},
            "threads": {"workers": pool},
            "map": {"workers": map},
            "constrained": {"constraints": optimize.Bounds(-2, 2)},
        }.get(way, {})
        objective = failing_after(2 if way == "vectorized" else 40, StopIteration, valley)
        result = differential_evolution(objective, SQUARE, updating="deferred", rng=1, **options)
    assert (result.success, result.nit) == (False, 1)
    assert result.x == pytest.approx(1, abs=1e-3)


def test_stop_iteration_from_a_constraint_ends_the_search():
    inside = optimize.NonlinearConstraint(failing_after(100, StopIteration, IN_DISC.fun), 0, 1)
    result = differential_evolution(valley, SQUARE, constraints=inside, polish=False, rng=1)
    assert (result.success, result.maxcv) == (False, 0)
    assert "StopIteration" in result.message
    assert result.nfev <= 100


def test_stop_iteration_after_the_search_only_leaves_out_the_gradient():
    whole = differential_evolution(ripples, SQUARE, rng=1)
    result = differential_evolution(stopping_after(whole.nfev - 2)[0], SQUARE, rng=1)
    assert (result.success, result.fun, result.nfev) == (True, whole.fun, whole.nfev - 2)
    assert "jac" not in result


def test_stop_iteration_before_any_value_reaches_the_caller():
    with pytest.raises(StopIteration):
        differential_evolution(stopping_after(0)[0], SQUARE, rng=1)


@pytest.mark.parametrize(
    ("name", "form", "plain"),
    [
        ("maxiter", sys.maxsize, 10**9),
        ("maxiter", math.inf, 10**9),
        ("maxiter", np.array(3), 3),
        ("popsize", np.array(4), 4),
        ("tol", np.array([0.5]), 0.5),
        ("atol", np.array(0.5), 0.5),
        ("recombination", np.array(0.5), 0.5),
        ("x0", 0.5, [0.5, 0.5]),
        ("x0", np.array([0.5, 1], object), [0.5, 1]),
        ("bounds", np.array(SQUARE, object), SQUARE),
        ("init", np.eye(6, 2).astype(object), np.eye(6, 2)),
        ("integrality", [], None),
        ("vectorized", None, False),
        ("constraints", {}, ()),
    ],
)
def test_other_forms_of_an_option(name, form, plain):
    first, second = (
        differential_evolution(valley, **{"bounds": SQUARE, name: one}, rng=1)
        for one in (form, plain)
    )
    assert (first.nfev, first.population.tolist()) == (second.nfev, second.population.tolist())


def test_disp_prints_each_generation(capsys):
    result = differential_evolution(valley, SQUARE, maxiter=3, disp=True, polish=False, rng=1)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 3
    assert lines[-1] == f"generation 3: f(x) = {result.fun}"


@pytest.mark.parametrize(
    ("init", "size"), [("latinhypercube", 30), ("halton", 30), ("random", 30), ("sobol", 32)]
)
def test_samplers(init, size):
    result = differential_evolution(valley, SQUARE, maxiter=0, polish=False, init=init, rng=1)
    assert result.nfev == len(np.unique(result.population, axis=0)) == size
    if init in ("latinhypercube", "sobol"):
        strata = np.sort((result.population + 2) / 4 * size, axis=0).astype(int)
        assert (np.arange(size) == strata.T).all()


def test_init_is_clipped_and_x0_replaces_its_first_row():
    f, init = Recorded(valley), np.array([[0, 0], [9, 1], [1, -9], [0.5, 0], [0, 0.5]])
    result = differential_evolution(f, SQUARE, init=init, x0=[-1, 1], maxiter=2, polish=False)
    assert f.points[:5] == [(-1, 1), (2, 1), (1, -2), (0.5, 0), (0, 0.5)]
    assert result.nfev == 15
    assert init[0, 0] == 0


def test_a_list_of_args_is_unpacked():
    result = differential_evolution(lambda x, a, b: (x[0] - a) ** 2 + b, [(0, 3)], [2, 5], rng=1)
    assert (result.x[0], result.fun) == pytest.approx((2, 5))


def test_unused_options_change_nothing():
    def outcome(**options):
        result = differential_evolution(valley, SQUARE, rng=1, **options)
        return result.nfev, result.x.tolist()

    assert outcome(strategy="rand2exp", mutation=1.5, recombination=0.1) == outcome()
    assert outcome(strategy=lambda i, population, rng: rng.permutation(population)[i]) == outcome()


def test_each_kind_of_constraint_is_met_and_reported():
    constraints = [
        IN_DISC,
        optimize.LinearConstraint([[1, -1]], 0.2, 0.2),
        optimize.Bounds([-1, -1], [np.inf, 1]),
    ]
    result = differential_evolution(lambda x: -x.sum(), SQUARE, constraints=constraints, rng=1)
    assert result.success
    assert result.x == pytest.approx([0.8, 0.6], abs=1e-5)
    assert [one.shape for one in result.constr] == [(1,), (1,), (2,)]
    assert result.maxcv == result.constr_violation == result.constr[1][0] <= 1e-6


def test_an_infeasible_result_is_no_success():
    beyond = optimize.LinearConstraint([[1, 1], [1, 0]], [5, -9])
    result = differential_evolution(valley, SQUARE, constraints=beyond, maxiter=10, rng=1)
    assert result.success is False
    assert result.constr[0] == pytest.approx([1, 0], abs=1e-3)
    assert "MAXCV = 1" in result.message


@pytest.mark.parametrize("way", ["serial", "vectorized", "threads"])
def test_an_objective_may_raise_where_a_constraint_is_broken(way):
    def inside_only(x):
        if np.any(IN_DISC.fun(x) > 1):
            raise ValueError("outside")
        return x[0] + x[1]

    with ThreadPoolExecutor(2) as pool:
        options = {"serial": {}, "vectorized": {"vectorized": True}, "threads": {"workers": pool}}
        result = differential_evolution(
            inside_only,
            SQUARE,
            constraints=IN_DISC,
            updating="deferred",
            tol=1,
            rng=1,
            **options[way],
        )
    assert result.success
    assert result.fun == pytest.approx(-math.sqrt(2), abs=1e-6)


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_exception_at_a_feasible_point_reaches_the_caller(vectorized):
    def fails_near_the_minimum(x):
        if np.any((IN_DISC.fun(x) <= 1) & (x[0] + x[1] < -1.41)):
            raise KeyError("mine")
        return x[0] + x[1]

    options = {"constraints": IN_DISC, "vectorized": vectorized, "updating": "deferred", "rng": 1}
    with pytest.raises(KeyError, match="mine"):
        differential_evolution(fails_near_the_minimum, SQUARE, **options)


def test_keep_feasible_is_honoured():
    f, kept = Recorded(valley), optimize.LinearConstraint([[1, 0]], ub=0.5, keep_feasible=True)
    result = differential_evolution(f, SQUARE, constraints=kept, tol=1, rng=1)
    assert max(x[0] for x in f.points) <= 0.5
    assert result.x == pytest.approx([0.5, 0.25], abs=1e-5)


def test_vectorized_calls_get_columns_and_are_what_nfev_counts():
    shapes = []

    def objective(x):
        shapes.append(x.shape)
        return valley(x)

    columns_only = optimize.NonlinearConstraint(lambda x: x[:1, :] + x[1:, :], -np.inf, 1)
    options = {"updating": "deferred", "tol": 1, "rng": 1}
    result = differential_evolution(
        objective, SQUARE, constraints=columns_only, vectorized=True, **options
    )
    plain = optimize.NonlinearConstraint(np.sum, -np.inf, 1)
    expected = differential_evolution(valley, SQUARE, constraints=plain, **options)
    assert (result.x.tolist(), result.nit) == (expected.x.tolist(), expected.nit)
    assert result.nfev == len(shapes) < expected.nfev / 4
    assert {rows for rows, _ in shapes} == {2}


def test_workers_overrule_updating_and_vectorized():
    expected = differential_evolution(valley, SQUARE, updating="deferred", rng=1)
    with pytest.warns(UserWarning, match="'workers'") as caught:
        result = differential_evolution(valley, SQUARE, workers=map, vectorized=True, rng=1)
    assert [one.filename for one in caught] == [__file__] * 2
    assert (result.x.tolist(), result.nfev) == (expected.x.tolist(), expected.nfev)


def test_a_polish_of_the_users_keeps_integers_and_is_not_taken_on_trust():
    def run(polish, **options):
        return differential_evolution(valley, SQUARE, maxiter=0, rng=1, polish=polish, **options)

    rough, polished = (run(one, integrality=[1, 0]) for one in (False, optimize.minimize))
    assert polished.x == pytest.approx([rough.x[0], rough.x[0] ** 2], abs=1e-5)
    assert polished.fun == polished.population_energies[0] < rough.fun
    assert polished.nfev > rough.nfev

    for claim in [1, 1], [0, 0.9], [3, 9]:  # infeasible, worse, and out of bounds
        found = optimize.OptimizeResult(x=np.array(claim), fun=-1)
        result = run(lambda *_, found=found, **__: found, constraints=IN_DISC)
        assert result.fun == run(False, constraints=IN_DISC).fun


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"bounds": [(0, 1), (0, np.inf)]}, ValueError, r"bounds\[1\].*finite"),
        ({"bounds": [(1, 0)]}, ValueError, "low is above high"),
        ({"args": 3}, TypeError, "args must be a tuple or a list"),
        ({"strategy": "best3bin"}, ValueError, "strategy must be one of"),
        ({"strategy": lambda *_, rng: [0]}, RuntimeError, "strategy must return"),
        ({"mutation": (0.5, 2)}, ValueError, "mutation"),
        ({"recombination": 1.1}, ValueError, "recombination"),
        ({"updating": "later"}, ValueError, "updating"),
        ({"maxiter": -1}, ValueError, "maxiter"),
        ({"popsize": 0}, ValueError, "popsize"),
        ({"popsize": 10**9}, ValueError, "popsize.*limit"),
        ({"tol": math.nan}, ValueError, "tol"),
        ({"rng": 1, "seed": 1}, TypeError, "only one"),
        ({"seed": "one"}, TypeError, "seed must be"),
        ({"callback": 3}, TypeError, "callback must be callable"),
        ({"init": "grid"}, ValueError, "init must be one of"),
        ({"init": np.zeros((4, 2))}, ValueError, "5 or more rows"),
        ({"init": np.full((5, 2), np.nan)}, ValueError, r"init\[0\]"),
        ({"x0": [0, 3]}, ValueError, r"x0\[1\]"),
        ({"x0": [[0, 0], [1, 1]]}, ValueError, "x0 must be one point"),
        ({"constraints": {"type": "eq", "fun": sum}}, TypeError, "is a dict"),
        ({"workers": 0, "updating": "deferred"}, ValueError, "workers"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, kind, words):
    f = Recorded(valley)
    with pytest.raises(kind, match=words):
        differential_evolution(f, **{"bounds": SQUARE} | options)
    assert not f.points


def test_bad_returns_are_named():
    with pytest.raises(RuntimeError, match=r"shape \(2, 30\).*30 real numbers"):
        differential_evolution(np.sum, SQUARE, vectorized=True, updating="deferred", rng=1)
    with pytest.raises(ValueError, match="polish must return an OptimizeResult"):
        differential_evolution(valley, SQUARE, maxiter=0, polish=lambda f, x, **_: x, rng=1)


@pytest.mark.parametrize("seed", range(5))
def test_it_ends_once_gains_have_ceased(seed):
    t = np.linspace(0, 10, 100)

    def squares(p):
        return np.square(p[0] * np.sin(p[1] * t + p[2]) - 2 * np.sin(3 * t + 0.5)).sum()

    result = differential_evolution(squares, [(0, 5), (0, 10), (-3, 3)], rng=seed)
    assert result.x == pytest.approx([2, 3, 0.5])
    assert result.nfev < 8000


@pytest.mark.parametrize("seed", range(5))
def test_it_ends_at_a_minimum_on_the_edge_of_a_region_of_inf(seed):
    result = differential_evolution(
        lambda x: np.inf if x @ x > 4 else (x - 2) @ (x - 2), [(-3, 3)] * 2, rng=seed
    )
    assert result.fun == pytest.approx((8**0.5 - 2) ** 2, rel=2e-3)
    assert result.nfev < 7000
