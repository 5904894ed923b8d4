"""What the default method must solve, by kind of problem."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import luckiest_value

import dptcfa
from dptcfa import Status

SEEDS = range(3)


def bowl(x):
    return float((x - 0.3) @ (x - 0.3))


def rosenbrock(x):
    ridge, slope = x[1:] - x[:-1] ** 2, 1 - x[:-1]
    return float(100 * ridge @ ridge + slope @ slope)


def rotation(dim, seed):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0]


def shifted(name, dim, seed):
    low, high = np.transpose(dptcfa.functions.get(name, dim).bounds)
    shift = (high - low) * np.random.default_rng(seed).uniform(-0.3, 0.3, dim)
    return dptcfa.functions.get(name, dim, shift)


def reaches(target, fun, bounds, evals_per_variable, seed, **options):
    budget = evals_per_variable * len(bounds)
    result = dptcfa.minimize(fun, bounds, target=target, max_evals=budget, rng=seed, **options)
    return result.status == Status.TARGET


def test_it_is_the_default_and_the_paper_is_not():
    f = dptcfa.functions.get("sphere", 30, np.linspace(1, 9, 30))
    assert dptcfa.minimize(f, f.bounds, max_evals=1500, rng=0).fun < 1e-12
    assert dptcfa.minimize(f, f.bounds, max_evals=100_000, rng=0, method="paper").fun > 0.1


@pytest.mark.parametrize("dim", [1, 2, 5, 20])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_bowl_ends_by_itself_soon_and_exactly(dim, seed):
    result = dptcfa.minimize(bowl, [(-1, 1)] * dim, rng=seed)
    assert result.status == Status.CONVERGED
    assert result.nfev < 600 * dim
    assert np.abs(result.x - 0.3).max() < 1e-12


@pytest.mark.parametrize("seed", SEEDS)
def test_a_curved_valley_ends_by_itself_at_the_bottom(seed):
    f = dptcfa.functions.get("rosenbrock", 5)
    result = dptcfa.minimize(f, f.bounds, rng=seed)
    assert result.status == Status.CONVERGED
    assert result.fun < 1e-18


def test_starts_that_disagree_make_it_search_longer():
    f = shifted("rastrigin", 4, 0)
    result = dptcfa.minimize(f, f.bounds, rng=0)
    assert result.fun < 1e-10
    assert result.nfev >= 1500 * 4


@pytest.mark.parametrize("scale", [2.0**-200, 2.0**200])
def test_the_objectives_scale_changes_no_point(scale):
    # A power of 4 scales every sum, product and square root exactly.
    options = {"bounds": [(-5, 5)] * 4, "max_evals": 150, "rng": 1}
    plain = dptcfa.minimize(rosenbrock, **options)
    scaled = dptcfa.minimize(lambda x: scale * rosenbrock(x), **options)
    assert scaled.x.tolist() == plain.x.tolist()


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.integers(1, 8), st.floats(0, 8), st.integers(0, 2**32))
def test_any_quadratic_is_solved_wherever_its_optimum_lies(dim, decades, seed):
    generator = np.random.default_rng(seed)
    root = np.geomspace(1, 10 ** (decades / 2), dim)[:, None] * rotation(dim, seed)
    optimum = np.clip(generator.uniform(-1.6, 1.6, dim), -1, 1)
    # A slope that presses outwards keeps the optimum on the bounds that it touches.
    slope = -optimum * (np.abs(optimum) == 1) * generator.uniform(0, 3, dim)

    def quadratic(x):
        return float(np.sum((root @ (x - optimum)) ** 2) + slope @ (x - optimum))

    assert reaches(1e-8, quadratic, [(-1, 1)] * dim, 500, seed)


@pytest.mark.parametrize("centre", [1e3, -1e6, 1e9])
def test_a_box_far_from_zero(centre):
    assert reaches(1e-8, lambda x: rosenbrock(x - centre), [(centre - 5, centre + 5)] * 4, 500, 0)


@pytest.mark.parametrize("seed", SEEDS)
class TestKinds:
    def test_ripples_along_the_axes(self, seed):
        f = shifted("rastrigin", 30, seed)
        assert reaches(1e-8, f, f.bounds, 300, seed)

    def test_ripples_across_the_axes(self, seed):
        f, turn = dptcfa.functions.get("rastrigin", 3), rotation(3, seed)
        assert reaches(1e-8, lambda x: f(turn @ (x - 1.7)), f.bounds, 10_000, seed)

    def test_kinks(self, seed):
        turn = rotation(5, seed)
        assert reaches(1e-8, lambda x: np.abs(turn @ (x - 0.3)).max(), [(-1, 1)] * 5, 2000, seed)

    def test_plateaus(self, seed):
        turn = rotation(6, seed)

        def terraces(x):
            return np.floor(20 * np.abs(turn @ (x - 0.3))).sum()

        assert reaches(0, terraces, [(-1, 1)] * 6, 1000, seed)

    def test_single_precision(self, seed):
        assert reaches(1 + 1e-6, lambda x: np.float32(1 + bowl(x)), [(-1, 1)] * 5, 100, seed)

    @luckiest_value
    def test_noise(self, seed):
        noise = np.random.default_rng(seed)
        result = dptcfa.minimize(
            lambda x: bowl(x) + 0.01 * noise.normal(), [(-1, 1)] * 5, max_evals=4000, rng=seed
        )
        assert bowl(result.x) < 0.01

    def test_an_optimum_on_the_edge_of_nan(self, seed):
        def halved(x):
            return bowl(x) if x.sum() <= 1 else np.nan

        assert reaches(0.01 + 1e-8, halved, [(-1, 1)] * 4, 6000, seed)

    def test_an_island_in_nan(self, seed):
        def island(x):
            return bowl(x) if np.abs(x - 0.3).max() < 0.3 else np.nan

        assert reaches(1e-12, island, [(-1, 1)] * 4, 2000, seed)

    def test_integers_that_interact(self, seed):
        def chain(x):
            return bowl(x - 6.7) + float(np.diff(x) @ np.diff(x))

        assert reaches(1e-9, chain, [(-100, 100)] * 8, 1000, seed, integrality=True)

    def test_sines_of_unknown_periods(self, seed):
        t = np.linspace(0, 10, 50)

        def waves(b):
            return b[0] * np.sin(2 * np.pi * t / b[1]) + b[2] * np.sin(2 * np.pi * t / b[3])

        y = waves([2, 3.1, 1, 0.9])
        bounds = [(0, 5), (0.5, 10)] * 2
        assert reaches(1e-12, lambda b: np.sum((waves(b) - y) ** 2), bounds, 5000, seed)


@pytest.mark.parametrize("dim", [150, 300, 3000])
def test_many_variables(dim):
    optimum = np.clip(np.random.default_rng(0).uniform(-1.2, 1.2, dim), -1, 1)

    def coupled(x):
        offset = x - optimum
        return float(offset @ offset + offset.sum() ** 2 / dim)

    assert reaches(1e-9, coupled, [(-1, 1)] * dim, 40, 0)


def test_kinks_in_many_variables_pass_to_the_diagonal_covariance():
    f = shifted("f6", 120, 0)
    result = dptcfa.minimize(f, f.bounds, max_evals=400_000, rng=0, history=True)
    assert result.history.covariance[-1] < 1e-2


def test_the_budget_changes_nothing_before_the_first_campaign():
    f = shifted("griewank", 6, 0)
    short = dptcfa.minimize(f, f.bounds, max_evals=3000, rng=2, history=True).history
    long = dptcfa.minimize(f, f.bounds, max_evals=90_000, rng=2, history=True).history
    assert long.fun[: len(short) - 1].tolist() == short.fun[:-1].tolist()


@pytest.mark.parametrize("min_batch", [2, 7, 32])
def test_every_batch_is_a_multiple_of_min_batch(min_batch):
    optimizer = dptcfa.Optimizer([(-5, 5)] * 5, method=dptcfa.Adaptive(min_batch=min_batch), rng=0)
    sizes = set()
    while optimizer.result.nfev < 8000:
        points = optimizer.ask()
        sizes.add(len(points) % min_batch)
        optimizer.tell(np.abs(points - 0.3).sum(axis=1) + np.sin(9 * points).prod(axis=1))
    assert sizes == {0}


@pytest.mark.parametrize("dim", [1, 3])
def test_with_no_usable_point_every_part_still_ends(dim):
    result = dptcfa.minimize(lambda x: np.nan, [(-1, 1)] * dim, rng=0)
    assert not result.success
    assert result.nfev <= 10_000 * dim


@pytest.mark.parametrize("seed", SEEDS)
def test_symmetry_does_not_lead_it_to_the_middle_of_the_box(seed):
    distances = []

    def waves(x):
        distances.append(np.abs(x).max())
        return float(np.sum(np.sin(x) ** 2))

    dptcfa.minimize(waves, [(-10, 10)] * 12, max_evals=1500, rng=seed)
    assert min(distances) > 1
