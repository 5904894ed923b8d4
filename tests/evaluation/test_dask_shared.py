"""A cluster that others own: its processes start apart, come and go, and may lack our modules."""

import contextlib
import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from sources import Listed
from ways import BOX, bits, start_python

import dptcfa

distributed = pytest.importorskip("distributed")

# Dask's own housekeeping is not under test.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")

WIDE = {"method": dptcfa.Adaptive(min_batch=8), "max_evals": 160, "rng": 1, "history": True}
WITHOUT_DPTCFA = "import sys; sys.modules['dptcfa'] = None\n"
SCHEDULER = """
import asyncio, distributed
async def serve():
    options = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(scheduler_file="scheduler.json", **options) as scheduler:
        await scheduler.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, distributed
async def serve():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": "."}
    async with distributed.Worker(scheduler_file="scheduler.json", nthreads=1, **options) as worker:
        await worker.finished()
asyncio.run(serve())
"""


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.start(WITHOUT_DPTCFA + SCHEDULER)
        file = folder / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def start(self, code):
        command = [sys.executable, "-c", code]
        process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def hire(self, preamble=""):
        before = set(self.client.nthreads())
        process = self.start(preamble + WORKER)
        wait_until(lambda: set(self.client.nthreads()) - before)
        return process

    def fire(self, process):
        count = len(self.client.nthreads())
        process.kill()
        wait_until(lambda: len(self.client.nthreads()) < count)

    def is_empty(self):
        return not self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        cluster = Cluster(tmp_path_factory.mktemp("dask"), stack)
        cluster.hire()
        yield cluster


def make_objective():
    return lambda x: float(abs(x - 0.3).sum())


def picky(name):
    """Return an argument that a worker with that variable in its environment cannot load."""

    def arrive():
        if name in os.environ:
            raise OSError("no licence here")
        return 0.3

    class Picky:
        def __reduce__(self):
            return arrive, ()

    return Picky()


EXPECTED = bits(dptcfa.minimize(make_objective(), BOX, **WIDE))


def test_the_scheduler_needs_no_dptcfa_and_keeps_nothing(cluster):
    def fun(x, data):
        return float(abs(x - data[-1]).sum())

    data = np.full(2_000_000, 0.3)  # more than Dask takes in one task without a warning
    assert bits(dptcfa.minimize(fun, BOX, args=data, workers=cluster.client, **WIDE)) == EXPECTED
    wait_until(cluster.is_empty)


@pytest.mark.parametrize("preamble", [WITHOUT_DPTCFA, "import os; os.environ['UNFIT'] = '1'\n"])
def test_a_worker_that_cannot_load_the_objective_joins_unharmed(cluster, preamble):
    def fun(x, centre):
        return float(abs(x - centre).sum())

    def hire_once(_):
        if not hired:
            hired.append(cluster.hire(preamble))

    hired = []
    options = {"args": picky("UNFIT"), "workers": cluster.client, "callback": hire_once, **WIDE}
    assert bits(dptcfa.minimize(fun, BOX, **options)) == EXPECTED
    assert hired[0].pid in cluster.client.run(os.getpid).values()
    cluster.fire(hired[0])


def test_if_no_worker_can_load_it_the_caller_learns_why(cluster):
    with pytest.raises(OSError, match="no licence here"):
        dptcfa.minimize(lambda x, _: 0, BOX, args=picky("PATH"), workers=cluster.client)
    assert cluster.client.submit(abs, -1).result() == 1


DYING = """
import distributed, os
def die(*args, **options):
    os._exit(1)
distributed.Worker.{} = die
"""


@pytest.mark.parametrize("step", ["execute", "get_data"])
def test_a_worker_that_dies_at_any_step_changes_nothing(cluster, step):
    process = cluster.hire(DYING.format(step))
    assert bits(dptcfa.minimize(make_objective(), BOX, workers=cluster.client, **WIDE)) == EXPECTED
    assert process.wait(timeout=60) == 1


def test_an_asynchronous_run_follows_workers_that_join_and_die(cluster, monkeypatch):
    monkeypatch.setattr("dptcfa._evaluation.parallel.cluster._SECONDS_BETWEEN_LISTINGS", 0)
    monkeypatch.setattr("dptcfa._evaluation.parallel.cluster._SECONDS_IN_TRANSIT", 0)
    hired = []

    def change(source):
        if not hired:
            hired.append(cluster.hire())
        elif len(source.values) == 10:
            cluster.fire(hired[0])

    source = Listed(range(16), change).served(lambda x: x[0], cluster.client)
    assert source.values == {i: i for i in range(16)}
    assert source.calls.startswith("><>><")
    assert source.calls.endswith("<><><")
    wait_until(cluster.is_empty)


def test_a_run_outlasts_all_its_first_workers_and_a_death_at_its_end(cluster):
    (first,) = cluster.client.nthreads()
    hired, seen = [], []
    dptcfa.minimize(make_objective(), BOX, callback=seen.append, **WIDE)
    whole = {**WIDE, "max_evals": seen[-1].nfev}  # so that the last batch ends an iteration

    def replace(result):
        if not hired:
            hired.append(cluster.hire())
            cluster.client.retire_workers([first], close_workers=True)
        elif result.nfev == whole["max_evals"]:
            hired[0].kill()

    result = dptcfa.minimize(
        make_objective(), BOX, workers=cluster.client, callback=replace, **whole
    )
    assert bits(result) == bits(dptcfa.minimize(make_objective(), BOX, **whole))
    assert hired[0].wait(timeout=60)
    cluster.hire()


ENDLESS = """
import os, distributed, dptcfa
client = distributed.Client(os.environ["SCHEDULER"])
dptcfa.minimize(sum, [(0, 1)], max_time=100, workers=client, callback=lambda _: print(flush=True))
"""


def test_a_client_that_is_killed_leaves_nothing(cluster):
    def count_holders():
        return len(sys.modules["dptcfa._evaluation.parallel.cluster"]._holders)

    with start_python(ENDLESS, env={**os.environ, "SCHEDULER": cluster.address}) as script:
        assert script.stdout.readline()
        assert any(cluster.client.run(count_holders).values())
        script.kill()
    wait_until(cluster.is_empty)
    wait_until(lambda: not any(cluster.client.run(count_holders).values()))
    cluster.fire(cluster.hire(WITHOUT_DPTCFA))
