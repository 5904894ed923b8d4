"""Each kernel against its equation in plain NumPy, and each SIMD path against the baseline."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from kernel_table import LANES, SIGNATURES, Box, Flight, as_matrix, kernel
from numpy.testing import assert_allclose, assert_array_equal

from dptcfa._core.base.kernels import available_paths

DIMS = (1, 2, 7, 8, 9, 16, 23, 30, 65)
CASES = {}


def case(function):
    """Register a function that calls the kernel of its name and returns (actual, expected)."""
    CASES[function.__name__] = function
    return function


class Xoshiro:
    """Eight xoshiro256+ generators side by side."""

    def __init__(self, state):
        self.state = state.copy()

    def block(self):
        a, b, c, d = self.state
        bits, carried = a + d, b << np.uint64(17)
        c ^= a
        d ^= b
        b ^= c
        a ^= d
        c ^= carried
        d[:] = d << np.uint64(45) | d >> np.uint64(19)
        return (bits >> np.uint64(12)) / 2.0**52

    def row(self, length):
        return np.concatenate([self.block() for _ in range(0, length, LANES)])


class Bench:
    """A random box, points in it and a generator, all padded as the kernels expect."""

    def __init__(self, dim, seed):
        self.rng = np.random.default_rng([dim, seed])
        self.dim, self.stride = dim, -(-dim // LANES) * LANES
        self.low = self.row(-5, 5)
        self.high = self.low + self.row(0.5, 8)
        self.width = self.high - self.low
        self.box = Box(self.stride, *(a.ctypes.data for a in (self.low, self.high, self.width)))
        self.x, self.y, self.c, self.d = (self.point() for _ in range(4))
        self.range = self.width * self.row(0.05, 1) * (self.row(0, 1) < 0.8)
        self.lanes = self.rng.integers(2**64, size=(4, LANES), dtype=np.uint64)
        self.twin = Xoshiro(self.lanes)
        self.out = np.full(self.stride, np.nan)

    def row(self, low, high):
        return np.pad(self.rng.uniform(low, high, self.dim), (0, self.stride - self.dim))

    def rows(self, count):
        return np.array([self.row(-1, 1) for _ in range(count)])

    def point(self):
        return self.low + self.row(0, 1) * self.width

    def units(self):
        return self.twin.row(self.stride)

    def clip(self, x):
        return np.clip(x, self.low, self.high)

    def closeness(self):
        r = np.divide(self.y - self.x, self.range, out=np.zeros(self.stride), where=self.range > 0)
        return np.exp(-(r**2))


@case
def uniform(call, b):
    call(b.out, b.lanes, b.stride)
    return b.out, b.units()


@case
def normal(call, b):
    call(b.out, b.lanes, b.stride)
    n_pairs = -(-b.stride // (2 * LANES))
    radii = np.sqrt(-2 * np.log([1 - b.twin.block() for _ in range(n_pairs)]))
    angles = 2 * np.pi * np.array([b.twin.block() - 0.5 for _ in range(n_pairs)])
    return b.out, np.hstack([radii * np.cos(angles), radii * np.sin(angles)]).ravel()[: b.stride]


@case
def cauchy(call, b):
    call(b.out, b.lanes, b.stride)
    return np.arctan(b.out), np.pi * (b.units() - 0.5)


def split_mix(counter):
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        counter = (counter ^ counter >> shift) * factor % 2**64
    return counter ^ counter >> 31


@case
def foresee(call, b):
    out, counter = np.zeros(b.stride, np.uint64), int(b.lanes[0, 0])
    call(out, counter, b.stride)
    counters = [(counter + (k + 1) * 0x9E3779B97F4A7C15) % 2**64 for k in range(b.stride)]
    return out.view(np.uint32), np.array(list(map(split_mix, counters)), np.uint64).view(np.uint32)


@case
def scatter(call, b):
    call(b.out, b.lanes, b.box)
    return b.out, b.low + b.units() * b.width


@case
def attract(call, b):
    call(b.out, b.x, b.y, 0.7, 0.9, b.width, b.lanes, b.box)
    return b.out, b.clip(b.x + 0.7 * (b.y - b.x) + 0.9 * b.width * (b.units() - 0.5))


@case
def fade(call, b):
    call(b.out, b.x, b.y, 0.7, b.range, b.stride)
    return b.out, 0.7 * b.closeness() * (b.y - b.x)


@case
def wander(call, b):
    b.out[:] = b.y
    call(b.out, b.x, b.out, 0.9, b.width, b.lanes, b.box)
    return b.out, b.clip(b.x + b.y + 0.9 * b.width * (b.units() - 0.5))


@case
def blend(call, b):
    call(b.out, b.x, b.y, b.c, b.d, np.array([0.5, 0.3, 0.2]), b.box)
    return b.out, b.clip(0.5 * b.x + 0.3 * b.y + 0.2 * (b.c - b.d))


@case
def fine_tune(call, b):
    call(b.out, b.x, b.y, b.c, np.array([0.9, 0.1, -0.6]), b.box)
    return b.out, b.clip(0.9 * b.x + 0.1 * (b.y - b.x) - 0.6 * (b.c - b.x))


@case
def oppose(call, b):
    call(b.out, b.x, b.c, b.d, b.box)
    return b.out, b.clip(b.c + b.d - b.x)


@case
def advance(call, b):
    step = b.row(-4, 4)
    call(b.out, b.x, 0.8, step, b.box)
    return b.out, b.clip(b.x + 0.8 * step)


@case
def fly(call, b):
    chances = b.row(0, 2)
    rows = (row.ctypes.data for row in (b.x, b.y, b.c, b.d, chances))
    flight, n_moved = Flight(*rows, 0.4, 0.9, 0.7, b.dim - 4, b.dim - 1), np.zeros(1)
    call(b.out, n_moved, flight, 1, b.lanes, b.box)
    moves = b.units() < 0.7 * chances
    moves[max(b.dim - 3, 0) : b.dim - 1] = True
    moved = np.where(moves, b.x + 0.4 * (b.y - b.x) + 0.9 * (b.c - b.d), b.x)
    assert n_moved[0] == moves.sum()
    return b.out, np.where(b.clip(moved) == moved, moved, (b.x + b.clip(moved)) / 2)


@case
def count_below(call, b):
    x = b.row(-3, 3).round()
    call(b.out, x, b.stride)
    return b.out, np.searchsorted(np.sort(x), x)


def folded(x, low, high, margin):
    while not low - margin <= x <= high + margin:
        x = 2 * (low - margin if x < low else high + margin) - x
    if x < low + margin:
        return low + (x - (low - margin)) ** 2 / (4 * margin)
    if x > high - margin:
        return high - (x - (high + margin)) ** 2 / (4 * margin)
    return x


@case
def fold(call, b):
    scale, step = b.row(0, 1) ** 4, b.row(-30, 30)
    call(b.out, b.x, scale, step, 0.1, b.box)
    return b.out, list(map(folded, b.x + scale * step, b.low, b.high, 0.1 * b.width))


@case
def copy(call, b):
    call(b.out, b.x, b.stride)
    return b.out, b.x


@case
def combine(call, b):
    call(b.out, 0.3, b.x, -1.7, b.y, b.stride)
    return b.out, 0.3 * b.x - 1.7 * b.y


@case
def multiply(call, b):
    call(b.out, 0.3, b.x, b.y, b.stride)
    return b.out, 0.3 * b.x * b.y


@case
def dot(call, b):
    return call(b.x, b.y, b.stride), b.x @ b.y


@case
def squared_distance(call, b):
    return call(b.x, b.y, b.c, b.stride), np.sum(((b.x - b.y) * b.c) ** 2)


@case
def extent(call, b):
    rows, high = b.rows(b.rng.integers(1, 9)), b.out.copy()
    call(b.out, high, rows, len(rows), b.stride)
    return [b.out, high], [rows.min(axis=0), rows.max(axis=0)]


@case
def product(call, b):
    actual, expected = [], []
    for n_rows in (1, 2, 3, 4, 7, 9):
        right = b.rows(b.rng.integers(1, 12))
        left = b.rng.uniform(-1, 1, (n_rows, len(right)))
        kept, fresh = b.rows(n_rows), np.full((n_rows, b.stride), np.nan)
        expected += [0.8 * kept + left @ right, left @ right]
        for out, keep, layout in (kept, 0.8, left), (fresh, 0, np.asfortranarray(left)):
            call(out, keep, as_matrix(layout), right, n_rows, len(right), b.stride)
            actual.append(out)
    return np.vstack(actual), np.vstack(expected)


@case
def product_with_upper(call, b):
    left, right = b.rng.uniform(-1, 1, (7, b.dim)), np.triu(b.rows(b.dim))
    out = b.rows(7)
    expected = 0.8 * out + left @ right
    call(out, 0.8, as_matrix(left), right, 7, b.dim, b.stride)
    return out, expected


@case
def upper_of_product(call, b):
    left, right = b.rng.uniform(-1, 1, (b.dim, 5)), b.rows(5)
    out = b.rows(b.dim)
    expected = 0.8 * out + left @ right
    call(out, 0.8, as_matrix(left), right, b.dim, 5, b.stride)
    return np.triu(out), np.triu(expected)


@case
def cholesky(call, b):
    rows = b.rows(3 * b.dim)
    matrix, upper = (rows.T @ rows)[: b.dim], np.full((b.dim, b.stride), np.nan)
    assert call(upper, np.triu(matrix), b.dim, b.stride) == 1
    expected = np.zeros_like(upper)
    expected[:, : b.dim] = np.linalg.cholesky(matrix[:, : b.dim]).T
    return upper, expected


@pytest.mark.parametrize("name", SIGNATURES)
@pytest.mark.parametrize("path", available_paths())
def test_equation_and_bits(name, path):
    for dim in DIMS:
        for seed in range(3):
            bench = Bench(dim, seed)
            actual, expected = CASES[name](kernel(path, name), bench)
            assert_allclose(actual, expected, rtol=1e-14, atol=5e-14, equal_nan=False)
            assert_array_equal(bench.lanes, bench.twin.state)
            baseline, _ = CASES[name](kernel("baseline", name), Bench(dim, seed))
            assert np.array(actual).tobytes() == np.array(baseline).tobytes()


@pytest.mark.parametrize(
    "name",
    [
        "attract",
        "wander",
        "blend",
        "fine_tune",
        "oppose",
        "advance",
        "fly",
        "fold",
    ],
)
def test_any_input_ends_in_the_box_with_the_same_bits(name):
    results = set()
    for path in available_paths():
        bench = Bench(65, 0)

        def call(*arguments, b=bench, path=path):
            usual = b.x.copy()
            b.x[:] = b.rng.choice([np.nan, np.inf, -np.inf, 1e308, -1e308, -0.0, 5e-324], b.stride)
            result = kernel(path, name)(*arguments)
            b.x[:] = usual
            return result

        out, _ = CASES[name](call, bench)
        assert ((bench.low <= out) & (out <= bench.high)).all()
        results.add(out.tobytes())
    assert len(results) == 1


@pytest.mark.parametrize(
    ("name", "distribution"),
    [
        ("uniform", lambda x: x),
        ("normal", np.vectorize(lambda x: (1 + math.erf(x / math.sqrt(2))) / 2)),
        ("cauchy", lambda x: 0.5 + np.arctan(x) / np.pi),
    ],
)
def test_distributions(name, distribution):
    out = np.empty(40_000)
    kernel(available_paths()[0], name)(out, Bench(1, 0).lanes, len(out))
    levels = distribution(out)
    kolmogorov = abs(np.sort(levels) - np.linspace(0, 1, len(out))).max() * math.sqrt(len(out))
    assert kolmogorov < 1.7
    for lag in (1, LANES, 2 * LANES):
        assert abs(np.corrcoef(levels[lag:], levels[:-lag])[0, 1]) < 0.02


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("name", ["uniform", "normal", "cauchy"])
def test_the_extreme_draws_are_finite(name, path):
    lanes, out = np.zeros((4, LANES), np.uint64), np.empty(2 * LANES)
    lanes[0, ::2] = 2**64 - 1
    kernel(path, name)(out, lanes, len(out))
    assert np.isfinite(out).all()


@pytest.mark.parametrize("path", available_paths())
def test_exp_keeps_its_digits_down_to_underflow(path):
    r = np.linspace(0, 28, 4000)
    zeros, out = np.zeros_like(r), np.empty_like(r)
    kernel(path, "fade")(out, zeros, r, 1.0, zeros + 1, len(r))
    assert_allclose(out, r * np.exp(-(r**2)), rtol=1.5e-15, atol=1e-305)


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("corner", [1.0, 0.5, np.nan, np.inf])
def test_cholesky_refuses_what_is_not_positive_definite(path, corner):
    matrix = np.zeros((2, LANES))
    matrix[:, :2] = [[1, 1], [1, corner]]
    assert kernel(path, "cholesky")(np.zeros_like(matrix), matrix, 2, LANES) == 0


@pytest.mark.parametrize(("forced", "shown"), [("baseline", "baseline\n"), ("sse9", "'sse9', but")])
def test_forcing_a_path(forced, shown):
    code = "from dptcfa._core.base.kernels import simd_path; print(simd_path())"
    environment = {**os.environ, "DPTCFA_SIMD": forced}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert shown in done.stdout + done.stderr
