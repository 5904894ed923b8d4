"""The same seed gives the same bits, however the points are evaluated."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ways import (
    BOX,
    MAIN_METHODS,
    PROBLEMS,
    WAYS,
    Recorded,
    bits,
    drive,
    each,
    each_main_method,
    each_method,
    each_problem,
    output_of,
    ripples,
)

import dptcfa
from dptcfa._core.base.kernels import available_paths

SHORT_PAPER = {
    "short": dptcfa.Paper(global_iterations=1, local_iterations=3),
    "short_deferred": dptcfa.Paper(global_iterations=1, local_iterations=3, updating="deferred"),
}


def observed(way, **options):
    """Return the result, all that the callback saw, and the set of points."""
    fun, seen = Recorded(ripples), []
    result = way(fun, rng=7, history=True, callback=lambda now: seen.append(bits(now)), **options)
    return bits(result), seen, sorted(point.tobytes() for point in fun.points)


def assert_every_way_agrees(ways=WAYS, **options):
    expected = observed(dptcfa.minimize, **options)
    for name in ways:
        assert observed(WAYS[name], **options) == expected, name
    return expected


@each_main_method
@each_problem
def test_every_way_gives_the_same_bits(method, problem):
    _, seen, _ = assert_every_way_agrees(method=method, max_evals=500, **problem)
    assert seen


@each_method
def test_every_method_agrees_inside_and_outside_the_loop(method):
    ways = ["vectorized", "ask_tell", "saved"]
    assert_every_way_agrees(ways, bounds=BOX, method=method, max_evals=600)


@each_main_method
def test_the_loop_and_ask_tell_agree_through_restarts_and_later_stages(method):
    fun = dptcfa.functions.get("griewank", dim=3, shift=7.0)
    options = {"method": method, "max_evals": 8000, "rng": 7, "history": True}
    told = drive(dptcfa.Optimizer(fun.bounds, **options), fun)
    assert bits(told) == bits(dptcfa.minimize(fun, fun.bounds, **options))


@each_main_method
def test_every_way_meets_a_target_at_the_same_point(method):
    result, _, _ = assert_every_way_agrees(bounds=BOX, method=method, target=0.6, max_evals=5000)
    assert dptcfa.Status.TARGET in result


@each("method", SHORT_PAPER)
def test_every_way_agrees_on_a_methods_own_ending(method):
    result, _, _ = assert_every_way_agrees(bounds=BOX, method=method)
    assert dptcfa.Status.MAX_ITERATIONS in result


def test_processes_give_the_same_bits():
    pytest.importorskip("loky")
    options = {"method": MAIN_METHODS["wide"], "max_evals": 600, "rng": 7, "history": True}
    options.update(PROBLEMS["mixed_constrained"])

    def sent_by_value(x):
        return float(abs(x - 0.3).sum())

    expected = bits(dptcfa.minimize(sent_by_value, **options))
    assert bits(dptcfa.minimize(sent_by_value, workers=2, **options)) == expected


@each_method
def test_a_callback_and_a_history_change_nothing(method):
    options = {"method": method, "max_evals": 3000, "rng": 7}
    watched = dptcfa.minimize(ripples, BOX, callback=lambda now: None, history=True, **options)
    assert bits(watched)[:-1] == bits(dptcfa.minimize(ripples, BOX, **options))[:-1]


def test_noise_follows_the_points():
    noisy = dptcfa.functions.get("quartic", dim=3)
    options = {"method": MAIN_METHODS["deferred"], "max_evals": 400, "rng": 7, "history": True}
    expected = bits(dptcfa.minimize(noisy, noisy.bounds, **options))
    always = {"type": "ineq", "fun": lambda x: 1.0}
    with ThreadPoolExecutor(3) as pool:
        for way in (
            {"workers": 3},
            {"workers": pool},
            {"workers": map},
            {"vectorized": True},
            {"constraints": always},
        ):
            assert bits(dptcfa.minimize(noisy, noisy.bounds, **way, **options)) == expected, way


EVERY_METHOD_AND_PROBLEM = """
import hashlib, dptcfa, ways
print(dptcfa.simd_path())
wide = dptcfa.functions.get("rastrigin", dim=21, shift=0.7)
for name, method in ways.METHODS.items():
    options = {"method": method, "rng": 7, "history": True}
    results = [dptcfa.minimize(wide, wide.bounds, max_evals=10_000, **options)]
    if name in ways.MAIN_METHODS:
        for problem in ways.PROBLEMS.values():
            results.append(dptcfa.minimize(ways.ripples, max_evals=400, **problem, **options))
    print(name, [hashlib.sha256(repr(ways.bits(one)).encode()).hexdigest() for one in results])
"""


@pytest.mark.skipif(len(available_paths()) < 2, reason="this machine has one SIMD path")
def test_every_simd_path_gives_the_same_bits():
    outputs = []
    for path in available_paths():
        lines = output_of(EVERY_METHOD_AND_PROBLEM, env={**os.environ, "DPTCFA_SIMD": path})
        used, *digests = lines.splitlines()
        assert used == path
        outputs.append(digests)
    assert all(digests == outputs[0] for digests in outputs)


@each_method
def test_an_unseeded_run_reports_a_seed_that_repeats_it(method):
    first, second = (dptcfa.minimize(ripples, BOX, method=method, max_evals=20) for _ in range(2))
    assert first.seed != second.seed
    assert (first.x != second.x).any()
    again = dptcfa.minimize(ripples, BOX, method=method, max_evals=20, rng=first.seed)
    assert bits(again) == bits(first)


@pytest.mark.parametrize(
    "make", [int, np.uint8, np.random.SeedSequence, np.random.default_rng, lambda n: n << 200]
)
def test_every_kind_of_rng_repeats(make):
    first, again, other = (
        drive(dptcfa.Optimizer(BOX, max_evals=20, rng=make(seed)), ripples) for seed in (5, 5, 6)
    )
    assert bits(first) == bits(again)
    assert bits(first) == bits(dptcfa.minimize(ripples, BOX, max_evals=20, rng=first.seed))
    assert (first.x != other.x).any()
