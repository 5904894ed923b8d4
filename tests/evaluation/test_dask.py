"""A real cluster of two processes on loopback."""

import gc
import os
import time

import numpy as np
import pytest
from sources import Listed
from ways import BOX, bits

import dptcfa

distributed = pytest.importorskip("distributed")

# Dask's own housekeeping is not under test.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")

WIDE = {"method": dptcfa.Paper(updating="deferred"), "max_evals": 250, "rng": 1, "history": True}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_nothing_is_left(client):
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if "dptcfa" in name]


def test_the_objective_and_args_reach_each_worker_once(client, tmp_path):
    def arrive(data):
        with (tmp_path / "arrivals").open("a") as log:
            print(os.getpid(), file=log)
        return data

    class Data:
        def __reduce__(self):
            return arrive, (np.full(2_000_000, 0.3),)

    def fun(x, data):
        x -= data[:3]
        return float(abs(x).sum())

    result = dptcfa.minimize(fun, BOX, args=Data(), workers=client, **WIDE)
    assert bits(result) == bits(dptcfa.minimize(fun, BOX, args=np.full(3, 0.3), **WIDE))
    arrivals = [int(pid) for pid in (tmp_path / "arrivals").read_text().split()]
    workers = client.run(os.getpid).values()
    assert sorted(pid for pid in arrivals if pid != os.getpid()) == sorted(workers)
    assert_nothing_is_left(client)


def test_vectorized_and_noisy_objectives_give_the_same_bits(client):
    noisy = dptcfa.functions.get("quartic", dim=3)
    for fun, way in ((noisy, {}), (lambda x: abs(x).max(axis=0), {"vectorized": True})):
        result = dptcfa.minimize(fun, BOX, workers=client, **way, **WIDE)
        assert bits(result) == bits(dptcfa.minimize(fun, BOX, **way, **WIDE))


def test_the_objectives_exception_reaches_the_caller(client):
    optimizer = dptcfa.Optimizer(BOX, x0=np.linspace([0, 0, 0], [1, 1, 1], 9))
    with pytest.raises(ZeroDivisionError):
        optimizer.run(lambda x: 1 / float(x[0] - 0.5), workers=client)
    assert (optimizer.result.nfev, optimizer.result.fun) == (4, -8)
    assert client.submit(abs, -1).result() == 1


def miss_the_first_task(monkeypatch, client):
    """Have it come back once as if its worker had yet to load the objective."""
    from dptcfa._evaluation.parallel.cluster import ClusterTeam

    fetch, addresses = ClusterTeam._fetch, list(client.nthreads())[:1]

    def fetch_with_a_miss(team, seconds):
        answers = fetch(team, seconds)
        for name in answers:
            if team._sent[name][0] == 0 and addresses:
                answers[name] = addresses.pop()
        return answers

    monkeypatch.setattr(ClusterTeam, "_fetch", fetch_with_a_miss)


@pytest.mark.parametrize("is_sent_again", [False, True])
def test_max_time_does_not_wait_for_a_batch(client, monkeypatch, is_sent_again):
    if is_sent_again:
        miss_the_first_task(monkeypatch, client)

    def slow(x):
        time.sleep(0.05)
        return 0.0

    result = dptcfa.minimize(slow, BOX, x0=np.zeros((200, 3)), max_time=0.1, workers=client)
    assert result.status is dptcfa.Status.MAX_TIME
    assert 0 < result.nfev < 100


@pytest.fixture
def no_surplus(monkeypatch):
    monkeypatch.setattr("dptcfa._evaluation.parallel.cluster._SECONDS_IN_TRANSIT", 0)


def test_short_tasks_get_a_surplus_of_half_the_threads(client):
    assert Listed(range(9)).served(np.sum, client).most_out == 3


@pytest.mark.usefixtures("no_surplus")
def test_asynchronous_points_wait_for_no_other_and_bring_their_constraints(client, tmp_path):
    def fun(x):
        while x[0] == 0 and not (tmp_path / "go").exists():
            time.sleep(0.01)
        return x[0]

    source = Listed(range(6), lambda source: 5 in source.values and (tmp_path / "go").touch())
    source.served(fun, client, constraints={"type": "eq", "fun": lambda x: os.getpid()})
    assert list(source.values.items()) == [(i, i) for i in (1, 2, 3, 4, 5, 0)]
    assert {pid for (pid,) in source.constraint_values.values()} == set(
        client.run(os.getpid).values()
    )
    assert source.most_out == 2


def test_an_asynchronous_run_drops_what_is_under_way_and_raises_what_is_raised(client, tmp_path):
    def fun(x):
        while x[0] == 1 and not (tmp_path / "go").exists():
            time.sleep(0.01)
        return 1 / float(x[0] - 2)

    assert Listed([0, 1, 3], Listed.stop).served(fun, client).values == {0: -0.5}
    (tmp_path / "go").touch()
    with pytest.raises(ZeroDivisionError):
        Listed([2]).served(fun, client)
    with pytest.raises(ValueError, match="eval_timeout cannot be used with a Dask Client"):
        Listed([0]).served(fun, client, eval_timeout=1)


def test_a_worker_killed_in_mid_run_changes_nothing(client, tmp_path):
    fuse = tmp_path / "fuse"

    def fun(x):
        try:
            fuse.unlink()
        except FileNotFoundError:
            return float(abs(x - 0.3).sum())
        os._exit(1)

    def light_the_fuse(result):
        if result.nit == 1:
            fuse.touch()

    options = {**WIDE, "max_evals": 700}
    before = set(client.run(os.getpid).values())
    result = dptcfa.minimize(fun, BOX, workers=client, callback=light_the_fuse, **options)
    assert len(before & set(client.run(os.getpid).values())) == 1
    assert bits(result) == bits(dptcfa.minimize(fun, BOX, **options))


def test_finished_tasks_are_released_without_the_garbage_collector(client):
    gc.disable()
    try:
        dptcfa.minimize(lambda x: time.sleep(0.2) or 0, BOX, max_evals=2, workers=client)
        deadline = time.monotonic() + 10
        while client.futures and time.monotonic() < deadline:
            time.sleep(0.01)
        assert not client.futures
    finally:
        gc.enable()


def test_workers_get_names_and_options(client):
    def run(workers):
        bounds = {"rule": dptcfa.Choice([min, max]), "width": (0, 1)}
        options = {"named": True, "workers": workers, **WIDE}
        return dptcfa.minimize(lambda p: p["rule"](p["width"], 0.5), bounds, **options)

    assert bits(run(client)) == bits(run(1))
