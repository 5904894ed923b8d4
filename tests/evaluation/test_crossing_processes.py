"""What must reach a worker process, what must come back, and how a busy one dies."""

import dataclasses
import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest
from ways import BOX, start_python

import dptcfa
from dptcfa._evaluation import parallel
from dptcfa._evaluation.parallel import killing
from dptcfa._evaluation.parallel.job import Failure

CACHES = """
import functools, dptcfa

@functools.lru_cache(maxsize=7, typed=True)
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

@functools.singledispatch
def size(number):
    raise TypeError

@size.register
def _(number: float):
    return abs(number)

class Model:
    @functools.cached_property
    def floor(self):
        return self.half() * 2

    @functools.cache
    def half(self):
        return 1

def loss(x, model):
    assert fibonacci.cache_parameters() == {"maxsize": 7, "typed": True}
    return size(x[0] - fibonacci(10)) + model.floor

if __name__ == "__main__":
    options = {"args": Model(), "x0": [[3], [55]], "max_evals": 2, "workers": 2}
    print(dptcfa.minimize(loss, [(0, 99)], **options).fun)
"""


def test_a_scripts_cached_helpers_reach_the_workers(tmp_path):
    pytest.importorskip("loky")
    (tmp_path / "script.py").write_text(CACHES)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("2.0\n", "")


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from Python 3.14")
def test_annotations_are_not_evaluated_on_the_way():
    pytest.importorskip("loky")

    @dataclasses.dataclass
    class Model:
        floor: OnlyForTypeChecking  # noqa: F821

    def loss(x: OnlyForTypeChecking, model, *, depth=2):  # noqa: F821
        return model.floor if depth == 0 else 1 + loss(x, model, depth=depth - 1)

    assert dptcfa.minimize(loss, BOX, args=Model(3), max_evals=4, workers=2).fun == 5


@pytest.mark.skipif(not parallel.has_gil(), reason="no processes")
def test_what_a_worker_cannot_import_is_named(monkeypatch):
    pytest.importorskip("loky")
    module = type(sys)("only_here")
    exec("def loss(x): return 0", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(ModuleNotFoundError, match=r"worker cannot load.*only_here"):
        dptcfa.minimize(module.loss, BOX, workers=2)


class TwoArguments(Exception):
    def __init__(self, message, code):
        super().__init__(message)
        self.code = code


class Rewording(Exception):
    def __init__(self, code):
        super().__init__(f"code {code}")


class MissingMesh(FileNotFoundError):
    def __init__(self, *, path):
        super().__init__(2, "no mesh", path)


ERRORS = [TwoArguments("it diverged", 7), Rewording(3), MissingMesh(path="a.msh"), KeyError("k")]


def fail(x, number):
    raise ERRORS[number]


def fail_with_a_local_class(x):
    class Local(Exception):
        pass

    raise Local("it diverged")


def test_any_exception_comes_back_from_the_users_pools():
    context = multiprocessing.get_context("spawn")
    with context.Pool(1) as pool, ProcessPoolExecutor(1, context) as executor:

        def impatient_map(function, items):
            return pool.map_async(function, items).get(timeout=60)

        for workers in (impatient_map, pool.imap, executor.map, executor):
            for number, error in enumerate(ERRORS):
                with pytest.raises(type(error)) as raised:
                    dptcfa.minimize(fail, BOX, args=number, workers=workers)
                assert (str(raised.value), vars(raised.value)) == (str(error), vars(error))
                assert "in fail" in str(raised.value.__cause__)
            with pytest.raises(Exception, match=r"it diverged$"):
                dptcfa.minimize(fail_with_a_local_class, BOX, workers=workers)


def test_a_map_in_this_process_sees_the_exception_itself():
    def forgiving_map(function, items):
        for item in items:
            try:
                yield function(item)
            except TwoArguments:
                yield 5.0

    assert dptcfa.minimize(fail, BOX, args=0, max_evals=3, workers=forgiving_map).fun == 5


@pytest.mark.parametrize(
    "error", [Rewording(3), FileNotFoundError(2, "no file", "mesh"), SystemExit(4), KeyError("k")]
)
def test_a_failure_survives_pickling(error):
    arrived = pickle.loads(pickle.dumps(Failure(error))).error
    assert (type(arrived), str(arrived)) == (type(error), str(error))


def test_an_exception_whose_class_the_caller_lacks_keeps_its_message(monkeypatch):
    sent = pickle.dumps(Failure(Rewording(3)))
    monkeypatch.delattr(sys.modules[__name__], "Rewording")
    error = pickle.loads(sent).error
    assert (type(error), str(error).endswith("Rewording: code 3")) == (RuntimeError, True)


SLIM_CONTAINER = """
import os, subprocess, sys, time
sys.modules["psutil"] = None
os.environ["PATH"] = ""
import dptcfa

def simulate(x, folder):
    if x[0] == 1:
        subprocess.run(["/bin/sh", "-c", f"/bin/sleep 600 & : > '{folder}/began'; wait"])
    while not os.path.exists(f"{folder}/began"):
        time.sleep(0.01)
    raise KeyError("mesh")

try:
    dptcfa.minimize(simulate, [(0, 1)], args=os.environ["FOLDER"], x0=[[0], [1]], workers=2)
except KeyError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it starts a shell")
@pytest.mark.skipif(not parallel.has_gil(), reason="no processes")
def test_busy_workers_die_without_psutil_or_pgrep(tmp_path):
    pytest.importorskip("loky")
    with start_python(SLIM_CONTAINER, env={**os.environ, "FOLDER": str(tmp_path)}) as script:
        # The pipes close only when every process that has inherited them has ended.
        assert script.communicate(timeout=60) == ("'mesh'\n", "")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows uses taskkill, not ps")
@pytest.mark.skipif(not os.access("/bin/ps", os.X_OK), reason="there is no ps")
def test_without_proc_the_parents_come_from_ps(monkeypatch):
    monkeypatch.setattr(killing, "_has_proc", lambda: False)
    assert killing._parents()[os.getpid()] == os.getppid()
