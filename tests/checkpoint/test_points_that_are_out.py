"""Checkpoints of asynchronous runs."""

import pickle

import numpy as np
import pytest
from laboratory import Laboratory
from ways import BOX, PROBLEMS, Recorded, bowl, ripples

import dptcfa
from dptcfa import Optimizer
from dptcfa._checkpoint import container, inner

CASES = {
    **{name: {**problem, "max_evals": 700} for name, problem in PROBLEMS.items()},
    "loose": {"bounds": [(0, 1e6), (None, None)], "max_evals": 700},
    "campaign": {"bounds": BOX[:2], "max_evals": 5000},
    "noisy": {"bounds": BOX, "noisy": True, "max_evals": 700},
}


@pytest.mark.parametrize("name", CASES)
def test_a_run_goes_on_exactly(name):
    asked = []
    for period in None, CASES[name]["max_evals"] // 45:
        random = np.random.default_rng(1)
        optimizer = Optimizer(asynchronous=True, rng=1, history=True, **CASES[name])

        def fun(x, random=random):
            return ripples(x) + (random.normal() if name == "noisy" else 0)

        one, n_steps = Laboratory(optimizer, fun, 12, loss=0.02), 0
        while not one.optimizer.done:
            if period and n_steps % period == 0:
                one.optimizer = load_anew(one.optimizer, CASES[name])
            one.step()
            n_steps += 1
        asked.append((np.array(one.asked).tolist(), repr(one.optimizer.result)))
    assert asked[0] == asked[1]


def load_anew(optimizer, case):
    twin = Optimizer.__new__(Optimizer)
    twin.__setstate__((optimizer._as_bytes(), case.get("constraints", ()), None, None, False, None))
    return twin


@pytest.mark.parametrize("is_later", [False, True])
def test_points_that_are_out_survive(is_later, tmp_path, monkeypatch, recwarn):
    optimizer = Optimizer(BOX, asynchronous=True, max_evals=60, rng=1)
    optimizer.tell([bowl(x) for x in optimizer.ask(20)])
    out = optimizer.ask(10)
    optimizer.save(tmp_path / "run")
    if is_later:
        monkeypatch.setattr(inner, "REVISION", "a later one")
    loaded, fun = Optimizer.load(tmp_path / "run"), Recorded()
    loaded.tell([bowl(x) for x in out[7:]], points=out[7:])
    assert loaded.run(fun).nfev == 23 + len(fun.calls) == 60
    assert np.array_equal(fun.points[:7], out[:7])
    assert len(recwarn) == is_later


def test_a_pickle_remembers_the_last_ask():
    optimizer = Optimizer(BOX, asynchronous=True, rng=1)
    points = optimizer.ask(3)
    twin = pickle.loads(pickle.dumps(optimizer))
    twin.tell([3, 1, 2])
    assert np.array_equal(twin.result.x, points[1])


@pytest.mark.parametrize("was_asynchronous", [False, True])
def test_a_run_may_change_its_way(was_asynchronous, tmp_path):
    options, fun = {"checkpoint": tmp_path / "run", "rng": 1}, Recorded(ripples)
    first = dptcfa.minimize(fun, BOX, max_evals=50, asynchronous=was_asynchronous, **options)
    with pytest.warns(RuntimeWarning, match=f"saved with asynchronous={was_asynchronous}"):
        second = dptcfa.minimize(
            fun, BOX, max_evals=200, asynchronous=not was_asynchronous, **options
        )
    assert (second.nfev, len(fun.calls), second.fun < first.fun) == (200, 200, True)


@pytest.mark.filterwarnings("ignore:the searchers of")
@pytest.mark.parametrize("noisy", [False, True])
def test_senseless_inner_state_harms_nothing(noisy, tmp_path):
    random = np.random.default_rng(1)

    def fun(x):
        return ripples(x) + noisy * random.normal()

    optimizer = Optimizer(BOX, asynchronous=True, noisy=noisy, max_evals=500, rng=1)
    one = Laboratory(optimizer, fun, 30)
    one.run(until=10)
    header, arrays = container.unpack(optimizer._as_bytes())
    plain, held = container.unpack(arrays["inner"].tobytes())
    names = [name for name in held if "adapters/" in name or "flight/" in name]
    for name in random.permutation(names)[:40]:
        wrong = np.full_like(held[name], random.choice([0, 1, 3, 10**6]))
        arrays["inner"] = np.frombuffer(container.pack(plain, held | {name: wrong}), np.uint8)
        (tmp_path / "run").write_bytes(container.pack(header, arrays))
        with np.errstate(all="ignore"):
            result = Optimizer.load(tmp_path / "run").run(fun)
        assert optimizer.result.nfev < result.nfev <= 500
        assert ((result.x >= -1) & (result.x <= 2)).all()
