"""The search of an asynchronous run, on simulated workers."""

import math

import numpy as np
import pytest
from laboratory import Laboratory
from ways import BOX, PROBLEMS, bowl, ripples

from dptcfa import Optimizer, Status


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def laboratory(fun, n_workers, bounds=BOX, loss=0.0, seed=0, **options):
    optimizer = Optimizer(bounds, asynchronous=True, rng=seed, **options)
    return Laboratory(optimizer, fun, n_workers, loss, seed=seed)


def test_more_workers_solve_sooner():
    times = []
    for n_workers in 1, 8, 64:
        runs = [
            laboratory(rosenbrock, n_workers, [(-2, 2)] * 3, seed=i, target=1e-6) for i in (1, 2)
        ]
        assert all(one.run().status is Status.TARGET for one in runs)
        times.append(sum(one.now for one in runs))
    assert times[0] > 2 * times[1] > 3 * times[2]


def test_all_parts_take_part_with_several_descents_at_once():
    one = laboratory(lambda x: ripples(x) + x[0] * x[1], 64, max_evals=12_000, history=True)
    active, most_descents = one.optimizer._run.dispatcher.active, 0
    while not one.optimizer.done:
        one.step()
        n_descents = sum(search.row.part.name == "descent" for search in active.values())
        most_descents = max(most_descents, n_descents)
    last = one.optimizer.result.history[-1]
    assert most_descents > 1
    for part in "quasi_newton", "covariance", "scan", "scale_free":
        assert math.isfinite(last[part])
    assert last["ring"] < last["fun"] + 1e-3


def test_a_descents_differences_are_out_together():
    optimizer = Optimizer([(-1, 2)] * 6, asynchronous=True, rng=1)
    first = optimizer.ask(4)
    optimizer.tell([rosenbrock(x) for x in first])
    moved = optimizer.ask(6) != optimizer.result.x
    assert np.array_equal(moved, np.eye(6, dtype=bool))


def test_the_scan_solves_a_sum_of_rugged_terms():
    assert laboratory(ripples, 16, [(-5, 5)] * 8, max_evals=2000).run().fun < 8 * 0.0178 + 1e-3


@pytest.mark.parametrize("n_workers", [1, 7, 100])
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_kind_of_problem(name, n_workers):
    one = laboratory(bowl, n_workers, max_evals=1500, **PROBLEMS[name])
    result = one.run()
    reference = Optimizer(rng=1, max_evals=3000, **PROBLEMS[name]).run(bowl)
    low, high = np.transpose(PROBLEMS[name]["bounds"])
    assert (result.status, result.nfev, len(one.asked)) == (Status.MAX_EVALS, 1500, 1500)
    assert ((low <= one.asked) & (one.asked <= high)).all()
    assert result.success and result.fun == bowl(result.x) <= reference.fun + 1e-3
    if name == "kept":
        assert np.sum(one.asked, axis=1, where=[True, True, False]).min() >= 1
    if "constraints" not in PROBLEMS[name]:
        assert len(np.unique(one.asked, axis=0)) == 1500


def test_the_same_seed_and_order_give_the_same_bits():
    first, second = (laboratory(ripples, 20, max_evals=1000) for _ in range(2))
    first.run(), second.run()
    assert np.array_equal(first.asked, second.asked)


@pytest.mark.parametrize(
    ("fun", "bounds", "status", "words"),
    [
        (bowl, [(-1, 2)] * 2, Status.CONVERGED, "Converged"),
        (lambda x: 1.0, [(-1, 2)], Status.CONVERGED, "plateau"),
        (lambda x: -x[0], [(0, None)], Status.DIVERGED, "runs off"),
        (bowl, [(1, 1)], Status.ALL_FIXED, "one point"),
    ],
)
def test_endings(fun, bounds, status, words):
    result = laboratory(fun, 6, bounds).run()
    assert result.status is status
    assert words in result.message


def test_a_finite_space_is_given_out_once():
    one = laboratory(bowl, 50, [(-5, 5)] * 2, integrality=True, max_evals=1000)
    assert (one.run().status, len(one.asked)) == (Status.EXHAUSTED, 121)


def test_loose_bounds():
    t = np.linspace(0, 10, 20)

    def loss(p):
        return float(np.sum((p[0] * np.exp(-p[1] * t) - 3 * np.exp(-0.7 * t)) ** 2))

    assert laboratory(loss, 16, [(0, 1e6)] * 2, target=1e-10).run().status is Status.TARGET


@pytest.mark.parametrize("loss", [0.03, 0.3])
def test_lost_points_stall_nothing(loss):
    one = laboratory(rosenbrock, 8, loss=loss, max_evals=3000)
    result = one.run()
    assert (result.status, len(one.asked)) == (Status.MAX_EVALS, 3000)
    assert result.fun < 1e-6


def test_noise_gets_an_honest_answer_though_low_values_come_first():
    misses, errors = 0, []
    for seed in range(20):
        random = np.random.default_rng(seed)
        optimizer = Optimizer(BOX, asynchronous=True, noisy=True, max_evals=800, rng=seed)
        running, now = [], 0.0
        while not optimizer.done:
            for x in optimizer.ask(12 - len(running)):
                noise = random.normal()
                running.append((now + math.exp(noise), bowl(x) + noise, x))
            running.sort(key=lambda job: -job[0])
            now, value, x = running.pop()
            optimizer.tell([value], points=[x])
        result = optimizer.result
        assert result.nfev == 800 and result.fun_error < 0.6
        misses += abs(result.fun - bowl(result.x)) > 2 * result.fun_error
        errors.append(bowl(result.x))
    assert misses <= 3
    assert np.median(errors) < 0.15


def test_noisy_without_noise_has_no_error():
    result = laboratory(bowl, 8, noisy=True, max_evals=600).run()
    assert (result.fun_error, result.fun < 1e-12) == (0, True)
