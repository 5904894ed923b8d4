"""Constraints, workers and a Jacobian leave a fit its Levenberg-Marquardt search."""

from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest
from models import TRUTH, WAVE_BOX, bits, local_fit, wave_jacobian, wave_residuals
from ways import failing_after

import dptcfa


class EvenWorkers:
    """Its tasks end in the order in which they began."""

    def __init__(self, count):
        self.max_workers = count

    def submit(self, function, *args):
        future = Future()
        future.set_result(function(*args))
        return future


def cost(solve, fun, least, seeds=range(12), **options):
    """Return the geometric mean of the evaluations to come within 1e-6 of the least sum."""
    counts = []
    for seed in seeds:
        options |= {"rng": seed, "history": True, "target": least * (1 + 1e-6), "max_evals": 9000}
        result = solve(fun, WAVE_BOX, **options)
        assert result.success
        counts.append(result.history.nfev[-1])
    return np.exp(np.log(counts).mean())


@pytest.mark.parametrize("n_workers", [1, 8])
@pytest.mark.parametrize("x0", [None, TRUTH], ids=["no guess", "guess"])
def test_an_asynchronous_fit_takes_about_as_many_evaluations(n_workers, x0):
    least = 2 * local_fit(wave_residuals, TRUTH).cost
    options = {"x0": x0, "seeds": range(40 if x0 is None else 1)}
    usual = cost(dptcfa.fit, wave_residuals, least, **options)
    options |= {"asynchronous": True, "workers": EvenWorkers(n_workers)}
    assert cost(dptcfa.fit, wave_residuals, least, **options) < 1.3 * usual


@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"jac": wave_jacobian},
        {"asynchronous": True},
        {"jac": wave_jacobian, "asynchronous": True},
    ],
    ids=["plain", "jac", "asynchronous", "both"],
)
def test_a_fit_on_a_curved_constraint_keeps_pace_with_minimize(keep_feasible, options):
    """The residuals are large there, which is the worst case for Levenberg-Marquardt."""

    def on_the_boundary(p):
        return wave_residuals([p[0], p[0] ** 2 / 9, p[1]])

    least = 2 * local_fit(on_the_boundary, [2, 4]).cost
    limit = SimpleNamespace(
        fun=lambda p: 9 * p[1] - p[0] ** 2, lb=0, ub=np.inf, keep_feasible=keep_feasible
    )
    problem = {"constraints": limit, "x0": [1.5, 1, 3.9], "seeds": range(3)}
    by_sum = cost(dptcfa.minimize, lambda p: np.sum(wave_residuals(p) ** 2), least, **problem)
    assert cost(dptcfa.fit, wave_residuals, least, **problem, **options) < 1.3 * by_sum


@pytest.mark.parametrize("n_calls", [1, 3, 9, 20, 150])
@pytest.mark.parametrize("jac", [None, wave_jacobian])
def test_an_asynchronous_constrained_fit_resumes_at_the_minimum(n_calls, jac, tmp_path):
    limit = {"type": "ineq", "fun": lambda p: 2.5 - p[0] - p[1]}
    options = {"constraints": limit, "jac": jac, "asynchronous": True, "max_evals": 500, "rng": 1}
    whole = dptcfa.fit(wave_residuals, WAVE_BOX, **options)
    options["checkpoint"] = tmp_path / "fit"
    with pytest.raises(KeyboardInterrupt):
        dptcfa.fit(failing_after(n_calls, KeyboardInterrupt, wave_residuals), WAVE_BOX, **options)
    assert bits(dptcfa.fit(wave_residuals, WAVE_BOX, **options)) == bits(whole)


def test_a_first_descent_that_loses_a_value_does_not_leave_the_workers_idle():
    """Its first probe is held back until the run has long given up on it."""
    design, held, widths = np.random.default_rng(0).normal(size=(90, 80)), [], []

    class Stalling(EvenWorkers):
        def submit(self, function, task):
            widths.append(task.n_with_vectors)
            if sum(widths) == 3 and not held:
                held.append((future := Future(), function(task)))
                return future
            if len(widths) == 2500:
                held[0][0].set_result(held[0][1])
            return super().submit(function, task)

    options = {"asynchronous": True, "workers": Stalling(2), "max_evals": 4000, "rng": 0}
    fit = dptcfa.fit(lambda p: design @ np.tanh(p) - 1, [(-3, 3)] * 80, max_time=60, **options)
    assert fit.status is dptcfa.Status.MAX_EVALS
    assert sum(widths[2000:3000]) > 300
