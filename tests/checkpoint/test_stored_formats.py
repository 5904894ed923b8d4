"""What formats 2 to 9 added, and what format 1 files meet in today's method.

The files in tests/data are never made anew: they stand for those that users hold.
"""

import math
import shutil
import warnings
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from fronts import check_front, two_bowls
from models import WAVE_BOX, wave_residuals
from slopes import egg_box, gradient_of, value_of
from ways import Recorded, bowl

from dptcfa import Choice, Optimizer, ParetoOptimizer, Status, fit
from dptcfa._checkpoint import container, inner

DATA = Path(__file__).parents[1] / "data"
# Of version-2-open, whose bounds are (None, None), (0, None) and (-1, 2), and x0 [50, 1e-3, 0].
KEPT = SimpleNamespace(A=[[1, 1, 0]], lb=1, ub=math.inf, keep_feasible=True)

# Of version-6-choices, with named=True, integrality={"ribs": True} and max_evals=400.
DESIGN = {
    "material": Choice(["steel", None, ("oak", 2.5), True, {"plies": [3]}]),
    "size": Choice([10, 2.5, Fraction(1, 3)]),
    "grade": Choice(["low", "mid", "high"], ordered=True),
    "rule": Choice([min, max]),
    "ribs": (1, 9),
    "width": (0, 1),
}


def design_cost(p):
    penalty = (p["material"] != ("oak", 2.5)) + (p["grade"] != "mid") + p["rule"](0, 1)
    return penalty + float(p["size"]) + abs(p["ribs"] - 4) + (p["width"] - 0.3) ** 2


@pytest.fixture(params=[inner.REVISION, "a later one"])
def load(request, monkeypatch):
    monkeypatch.setattr(inner, "REVISION", request.param)

    def load(name, kind=Optimizer, **options):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the searchers of .* restart")
            return kind.load(DATA / f"{name}.dptcfa", **options)

    return load


def test_open_ends_and_withheld_points(load):
    optimizer = load("version-2-open", constraints=KEPT)
    stored, points = optimizer.result, optimizer.ask()
    assert (stored.nfev, stored.fun, len(points)) == (900, 0.08000000000170521, 1)
    fun = Recorded()
    optimizer.tell([fun(x) for x in points])
    result = optimizer.run(fun)
    assert result.nfev == stored.nfev + len(fun.calls) == 2000
    assert fun.points[:, :2].sum(axis=1).min() >= 1
    assert result.fun == pytest.approx(0.08)


def test_the_memory_of_integer_points(load):
    fun = Recorded()
    result = load("version-2-integers", max_evals=None, target=-1).run(fun)
    assert (result.status, result.nfev, len(fun.calls)) == (Status.EXHAUSTED, 1000, 700)


def test_an_ending_keeps_its_remark(load):
    result = load("version-2-diverged").result
    assert (result.status, result.success) == (Status.DIVERGED, False)
    assert "x[0] runs off" in result.message


def test_a_batch_that_format_1_gave_out_is_owed_whole_though_it_repeats_points(load):
    optimizer = load("version-1-integers")
    assert (optimizer.result.nfev, optimizer.result.fun) == (34, 0.58)
    points = optimizer.ask()
    assert (len(points), len(np.unique(points, axis=0))) == (15, 8)
    optimizer.tell([bowl(x) for x in points])
    assert optimizer.run(bowl).status is Status.EXHAUSTED


def mix(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def test_a_points_key_is_as_documented():
    _, arrays = container.unpack((DATA / "version-2-integers.dptcfa").read_bytes())
    key = 0
    for bits in arrays["x"].view(np.uint64).tolist():
        key = mix((key + 1) % 2**64 ^ bits)
    assert arrays["memory/scores"][arrays["memory/keys"] == key].tolist() == [
        [0, bowl(arrays["x"])]
    ]


def test_a_noisy_answer(load):
    optimizer, random = load("version-3-noisy"), np.random.default_rng(0)
    stored = optimizer.result
    assert (stored.nfev, stored.fun, stored.fun_error) == (
        1000,
        0.1826755653036,
        0.31204985545368646,
    )
    assert bowl(stored.x) < 0.2
    result = optimizer.run(lambda x: bowl(x) + random.normal())
    assert (result.nfev, bowl(result.x) < 0.1) == (3000, True)
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_error < 0.5


def test_points_that_are_out_and_timeouts(load):
    optimizer, fun = load("version-4-asynchronous"), Recorded()
    stored = optimizer.result
    assert (stored.nfev, stored.fun) == (60, 0.0014404569243457212)
    first_out = [0.31328983442757047, 0.30424516908918936, 0.29616453498044015]
    optimizer.tell([bowl(np.array(first_out))], points=[first_out])
    result = optimizer.run(fun)
    assert (result.nfev, len(fun.calls), result.fun < 1e-12) == (200, 139, True)
    assert "1 of 200 evaluations timed out" in result.message


def test_a_fit(load, tmp_path):
    stored = load("version-5-fit").result
    assert (stored.nfev, stored.fun, len(stored.history)) == (45, 0.05800557886895816, 30)
    path = shutil.copy(DATA / "version-5-fit.dptcfa", tmp_path)
    options = {"loss": "huber", "f_scale": 0.08, "max_evals": 600}
    residuals = Recorded(wave_residuals)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the searchers of .* restart")
        resumed = fit(residuals, WAVE_BOX, checkpoint=path, **options)
    assert resumed.nfev == 45 + len(residuals.calls)
    assert resumed.stderr == pytest.approx(fit(residuals, WAVE_BOX, rng=0, **options).stderr, 1e-4)


def test_names_and_choices(load):
    stored = load("version-6-choices").result
    assert (stored.nfev, stored.fun, stored.x.tolist()) == (
        104,
        0.3333333333333333,
        [2.0, 0.3333333333333333, 1.0, 0.0, 4.0, 0.29999999889537166],
    )
    assert stored.params == {
        "material": ("oak", 2.5),
        "size": 0.3333333333333333,
        "grade": "mid",
        "rule": "min",
        "ribs": 4,
        "width": 0.29999999889537166,
    }
    optimizer = load("version-6-choices", bounds=DESIGN)
    assert design_cost(optimizer.result.params) == stored.fun
    points = optimizer.ask()
    assert (len(points), design_cost(points[0])) == (6, 1.3333333333333333)
    optimizer.tell([design_cost(p) for p in points])
    result = optimizer.run(design_cost)
    assert (result.nfev, result.fun <= stored.fun) == (400, True)


def test_a_run_with_a_gradient(load):
    optimizer, jac = load("version-7-gradient"), Recorded(gradient_of(egg_box))
    stored = optimizer.result
    assert (stored.nfev, stored.njev, stored.fun) == (120, 79, 2.81501266741202e-09)
    result = optimizer.run(value_of(egg_box), jac=jac)
    assert (result.nfev, result.njev, result.fun < 1e-12) == (1500, 79 + len(jac.calls), True)


def test_distinct_minima(load):
    optimizer = load("version-8-minima")
    stored = optimizer.result
    assert (stored.nfev, stored.minima.tolist()) == (
        216,
        [[-1.0298959849293063], [0.9671489375301696]],
    )
    assert stored.minima_fun.tolist() == [-0.2537912372204689, 0.24596335780479503]
    result = optimizer.run(lambda x: (x[0] * x[0] - 1) * (x[0] * x[0] - 1) + x[0] / 4)
    assert (result.nfev, result.minima) == (1000, pytest.approx(stored.minima))


def test_a_front(load):
    above = SimpleNamespace(A=[[1, 1]], lb=0.5, ub=math.inf)
    optimizer = load("version-9-front", ParetoOptimizer, constraints=above)
    stored = optimizer.result
    assert (stored.nfev, len(stored.x)) == (60, 26)
    assert stored.params[0] == {"a": 0.509782128226009, "b": 0.0729579222846663}
    check_front(stored, two_bowls)
    result = optimizer.run(two_bowls)
    check_front(result, two_bowls)
    assert (result.nfev, result.fun.min(axis=0)) == (600, pytest.approx([0.125, 0], abs=1e-2))
