"""n_minima with every way of evaluating, with files, and with what cannot go with it."""

import json

import numpy as np
import pytest
from ways import PROBLEMS, WAYS, Recorded, bits, each, each_problem, ripples

from dptcfa import Adaptive, Optimizer, Status, fit, minimize
from dptcfa._cli import main

BOX = [(-5, 5)] * 2
ROOTS = [[-3.779310, -3.283186], [-2.805118, 3.131313], [3, 2], [3.584428, -1.848127]]


def equations(x):
    return np.array([x[0] * x[0] + x[1] - 11, x[0] + x[1] * x[1] - 7])


def jacobian(x):
    return np.array([[2 * x[0], 1], [1, 2 * x[1]]])


def himmelblau(x):
    one, other = equations(x).tolist()
    return one * one + other * other


def gradient(x):
    return 2 * equations(x) @ jacobian(x)


def has_the_four(result):
    return np.array(sorted(result.minima.tolist())) == pytest.approx(np.array(ROOTS), abs=1e-5)


def all_bits(result):
    return bits(result), result.minima.tobytes(), result.minima_fun.tobytes()


@each("way", WAYS)
def test_every_way_gives_the_same_bits(way):
    options = {"n_minima": 6, "max_evals": 4000, "rng": 1, "history": True}
    expected = minimize(himmelblau, BOX, **options)
    assert len(expected.minima) > 2
    assert all_bits(way(himmelblau, BOX, **options)) == all_bits(expected)


@each_problem
def test_a_saved_run_goes_on_exactly(problem):
    options = {"n_minima": 4, "max_evals": 2500, "rng": 2, **problem}
    assert all_bits(WAYS["saved"](ripples, **options)) == all_bits(minimize(ripples, **options))


@pytest.mark.parametrize("max_evals", [1, 7, 150, 900])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_it_keeps_to_the_budget_and_returns_only_true_minima(max_evals, asynchronous):
    fun = Recorded(himmelblau)
    result = minimize(fun, BOX, n_minima=9, max_evals=max_evals, asynchronous=asynchronous, rng=0)
    assert result.nfev == len(fun.calls) == max_evals
    assert result.minima_fun.tolist() == list(map(himmelblau, result.minima))
    assert (result.minima_fun[1:] < 1e-12).all()


@pytest.mark.parametrize(
    "options",
    [
        {"jac": gradient},
        {"jac": gradient, "constraints": {"type": "ineq", "fun": lambda x: 30 - x @ x}},
        {"method": Adaptive(min_batch=8), "max_evals": 12_000},
    ],
    ids=["jac", "jac and constraint", "min_batch"],
)
def test_with_other_options(options):
    assert has_the_four(minimize(himmelblau, BOX, n_minima=9, rng=0, **options))


def test_values_that_come_in_any_order_and_a_file_between(tmp_path):
    optimizer = Optimizer(BOX, n_minima=9, asynchronous=True, max_evals=4000, rng=0)
    out, random = list(optimizer.ask(8)), np.random.default_rng(0)
    while out:
        x = out.pop(random.integers(len(out)))
        optimizer.tell([himmelblau(x)], points=[x])
        if optimizer._run.gate.nfev % 1000 == 500:
            optimizer.save(tmp_path / "run")
            optimizer = Optimizer.load(tmp_path / "run")
        out += [] if optimizer.done else list(optimizer.ask(1))
    assert has_the_four(optimizer.result)


@pytest.mark.parametrize(
    "options", [{}, {"jac": jacobian}, {"asynchronous": True, "jac": jacobian}]
)
def test_a_fit_finds_every_root(options):
    assert has_the_four(fit(equations, BOX, n_minima=9, max_evals=1500, rng=0, **options))


@pytest.mark.parametrize("solve", [fit, minimize])
def test_a_descent_gets_its_first_vector_on_either_path_through_the_loop(solve):
    fun, jac = (equations, None) if solve is fit else (himmelblau, gradient)
    options = {"n_minima": 9, "max_evals": 2000, "rng": 0, "jac": jac}
    assert all_bits(solve(fun, BOX, **options)) == all_bits(solve(fun, BOX, workers=map, **options))


def test_a_run_resumes_with_another_number(tmp_path):
    options = {"rng": 0, "checkpoint": tmp_path / "run"}
    assert has_the_four(minimize(himmelblau, BOX, n_minima=9, max_evals=4000, **options))
    for n_minima, max_evals, n_expected in [(4, 4010, 4), (2, 4020, 2), (1, 4030, 1), (5, 9000, 4)]:
        with pytest.warns(RuntimeWarning, match="saved with n_minima="):
            result = minimize(himmelblau, BOX, n_minima=n_minima, max_evals=max_evals, **options)
        assert len(result.minima) == n_expected


def test_a_finished_run_keeps_its_minima_and_message(tmp_path):
    options = {"n_minima": 9, "rng": 0, "checkpoint": tmp_path / "run"}
    first = minimize(himmelblau, BOX, **options)
    assert first.status is Status.CONVERGED
    assert "found 4 distinct minima, and met no other in the last" in first.message
    assert all_bits(minimize(himmelblau, BOX, **options)) == all_bits(first)


def test_one_minimum_is_the_default():
    options = {"rng": 0, **PROBLEMS["plain"], "max_evals": 500}
    assert all_bits(minimize(ripples, n_minima=1, **options)) == all_bits(
        minimize(ripples, **options)
    )


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"n_minima": 0}, ValueError, "n_minima must be at least 1"),
        ({"n_minima": 1001}, ValueError, "n_minima must be at most 1,000"),
        ({"n_minima": 2.5}, ValueError, "n_minima must be a whole number"),
        ({"n_minima": True}, TypeError, "n_minima must be a whole number"),
        ({"n_minima": 2, "noisy": True}, ValueError, "cannot go with noisy=True"),
        ({"n_minima": 2, "method": "paper"}, ValueError, "the published ones seek only one"),
        ({"n_minima": 2, "method": "local", "x0": [0, 0]}, ValueError, "a descent ends in one"),
    ],
)
@pytest.mark.parametrize("solve", [minimize, fit])
def test_what_cannot_work_is_refused(solve, options, error, words):
    with pytest.raises(error, match=words):
        solve(pytest.fail, BOX, **options)


def test_the_command_prints_them(capsys):
    main(["run", "rastrigin", "--dim", "2", "--n-minima", "5", "--seed", "0", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed["minima_fun"] == pytest.approx([0, *[0.994959] * 4], abs=1e-6)
