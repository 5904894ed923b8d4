"""The `dptcfa` command: in this process where that is the same, else as a user starts it."""

import json
import math
import os
import signal
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import luckiest_value

import dptcfa
from dptcfa._cli import main
from dptcfa._cli.numbers import read_pairs
from dptcfa._evaluation.parallel import has_gil

MODEL = """
import os
from neighbour import CENTRE

calls = 0
loss = lambda x: ((x - CENTRE) ** 2).sum(axis=0)
nothing = lambda x: None
undefined = lambda x: float("nan")
unbounded = lambda x: -float("inf")

def beam(p):
    return (p["metal"] != "gold") + abs(p["ribs"] - 3) + p["size"] + abs(p["rate"] - 1e-4)

constant = lambda p: 0

def chatty(x):
    print("from Python")
    os.write(1, b"from C")
    return loss(x)

def fragile(x):
    global calls
    calls += 1
    return 1 / (6 - calls)

def quitting(x):
    if x[0] != 0:
        raise SystemExit(0)
    return 3

def spied_on(x):
    open(f"process-{os.getpid()}", "w").close()
    return loss(x)

def signalling(x):
    global calls
    calls += 1
    if calls == 10:
        os.write(2, b"under way\\n")
    return loss(x)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "my model.py").write_text(MODEL)
    (tmp_path / "neighbour.py").write_text("CENTRE = -0.25\nfirst = lambda x: x[0]")
    (tmp_path / "broken.py").write_text("def loss(x:\n")
    (tmp_path / "needy.py").write_text("\nimport no_such_package\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name in [name for name in sys.modules if name.startswith(("neigh", "my ", "needy"))]:
        del sys.modules[name]


def split(line):
    return [word.replace("model.py", "my model.py") for word in line.split()]


@pytest.fixture
def command(folder, capfd):
    def call(line):
        try:
            status = main(split(line))
        except SystemExit as ending:
            status = ending.code
        return status, *capfd.readouterr()

    return call


def start(line):
    return subprocess.Popen(
        [sys.executable, "-m", "dptcfa", *split(line)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def parse(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_version(command):
    assert command("--version") == (0, f"dptcfa {dptcfa.__version__} ({dptcfa.simd_path()})\n", "")


def test_a_test_function_gives_what_minimize_gives(command):
    f = dptcfa.functions.get("styblinski_tang", dim=3, shift=[-1, 0.5, -1e-1])
    wanted = dptcfa.minimize(f, f.bounds, method="paper", max_evals=500, rng=7)
    line = "run styblinski_tang --dim 3 --shift -1,.5 -1e-1 --method paper --max-evals 5e2 --seed 7"
    status, out, err = command(f"{line} --json")
    assert (status, err) == (0, "")
    assert parse(out) == {
        "x": wanted.x.tolist(),
        "fun": wanted.fun,
        "fun_error": 0,
        "nfev": 500,
        "nit": wanted.nit,
        "success": True,
        "status": "MAX_EVALS",
        "message": wanted.message,
        "seed": 7,
        "error": wanted.fun - f.minimum,
    }
    rows = dict(row.strip().split(": ", 1) for row in command(line)[1].splitlines())
    assert [float(value) for value in rows["x"].split()] == wanted.x.tolist()
    assert float(rows["fun"]) == wanted.fun


@pytest.mark.parametrize(
    "bounds",
    [
        "--bounds -3:-1 -1e0:2",
        "--bounds -3,-1 -1,2",
        "--bounds -3 -1 -1 2",
        "--bounds=-3:-1,-1:2",
        "--bounds -3:-1 --bounds -1 2",
        "--bounds \N{MINUS SIGN}3:-1 -1:2",
        "--bounds [(-3,-1),(-1,2)] --dim 2 --vectorized",
    ],
)
def test_the_users_function(command, bounds):
    status, out, _ = command(f"run model.py:loss {bounds} --max-evals 3000 --seed 1 --json")
    assert status == 0
    assert parse(out)["x"] == pytest.approx([-1, -0.25], abs=0.05)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.floats(allow_nan=False), st.floats(allow_nan=False)), min_size=1))
def test_bounds_keep_every_bit(pairs):
    assert read_pairs("--bounds", [f"{low!r}:{high!r}" for low, high in pairs]) == pairs
    assert read_pairs("--bounds", [repr(end) for pair in pairs for end in pair]) == pairs


def test_a_module_one_pair_for_all_a_start_and_a_target(command):
    line = "run neighbour:first --bounds -9:9 --dim 3 --x0 -8 -.5 1 --json --target"
    status, out, _ = command(f"{line} -7e0")
    assert (status, parse(out)["x"], parse(out)["status"]) == (0, [-8, -0.5, 1], "TARGET")
    status, out, _ = command(f"{line} -1e3 --max-time 0.01")
    assert (status, parse(out)["success"]) == (1, False)


def test_json_has_no_bare_nan_or_infinity(command):
    status, out, _ = command("run model.py:undefined --bounds 0:1 --max-evals 5 --json")
    assert status == 1
    assert math.isnan(float(parse(out)["fun"]))
    assert parse(command("run model.py:unbounded --bounds 0:1 --json")[1])["fun"] == "-Infinity"


def test_printing_does_not_spoil_json(command):
    _, out, err = command("run model.py:chatty --bounds 0:1 --max-evals 2 --json")
    assert parse(out)["nfev"] == err.count("from Python") == err.count("from C") == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("walk", "invalid choice"),
        ("study --methods papr", "paper"),
        ("run rastrign", "rastrigin"),
        ("run sphere --dim 0", "dim must be"),
        ("run sphere --dim two", "--dim"),
        ("run sphere --dim 3 --shift 1 2", "shift must be one number or 3"),
        ("run sphere --shift 1e9", "out of its bounds"),
        ("run sphere --method papr", "'paper'"),
        ("run sphere --max-evals 0.5", "whole number"),
        ("run sphere --seed -1", "negative"),
        ("run sphere --max-eval 5", "unrecognized"),
        ("run sphere --workers 0", "workers"),
        ("run sphere --checkpoint neighbour.py", "neighbour.py"),
        ("run model.py:loss", "needs --bounds"),
        ("run model.py --bounds 0:1", "model.py:loss"),
        ("run missing.py:loss --bounds 0:1", "no file"),
        ("run missing:loss --bounds 0:1", "No module named 'missing'"),
        ("run model.py:lost --bounds 0:1", "has no 'lost'"),
        ("run model.py:calls --bounds 0:1", "must be callable"),
        ("run model.py:nothing --bounds 0:1", "returned None"),
        ("run broken.py:loss --bounds 0:1", "(broken.py, line 1)"),
        ("run needy.py:loss --bounds 0:1", "needy.py:2: ModuleNotFoundError"),
        ("run model.py:loss --bounds 1:-1", "low is above high"),
        ("run model.py:loss --bounds -inf:1 --method paper", "finite"),
        ("run model.py:loss --bounds 0 1:2 3", "LOW:HIGH"),
        ("run model.py:loss --bounds 0", "LOW:HIGH"),
        ("run model.py:loss --bounds a:b", "takes numbers"),
        ("run model.py:loss --bounds 0:1 0:1 --dim 3", "has 2 pairs"),
        ("run model.py:loss --bounds 0:1 --dim 99999999999", "at most"),
        ("run model.py:loss --bounds 0:1 --shift 1", "only for the test functions"),
        ("run model.py:loss --bounds 0:1 --x0 2", "outside"),
        ("run model.py:loss --bounds 0,5:1,5", "comma"),
        ("run model.py:loss --bounds 0:1,5", "comma"),
        ("run model.py:loss --bounds -1,000:1,000", "comma"),
        ("run model.py:loss --bounds 0,5:1,5,2,5:3,5", "comma"),
        ("run model.py:loss --bounds 0:1 --x0 0,5", "comma"),
        ("run sphere --shift 1,5", "comma"),
        ("run sphere --max-evals 10,000", "comma"),
        ("run sphere --maxiter 5", "use --max-evals"),
        ("run sphere --max_evals=5", "use --max-evals"),
        ("run sphere --rng 5", "use --seed"),
    ],
)
def test_a_mistake_gets_one_line(command, line, cause):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@luckiest_value
def test_an_exception_keeps_the_best_point(command):
    status, out, err = command("run model.py:fragile --bounds 0:1 --json")
    assert (status, parse(out)["fun"], parse(out)["nfev"]) == (1, 0.2, 5)
    assert err == "dptcfa: my model.py:24: ZeroDivisionError: division by zero\n"


def test_noisy(command):
    line = "run quartic --dim 2 --noisy --max-evals 2000 --seed 1"
    result = parse(command(f"{line} --json")[1])
    assert 0 < result["fun_error"] < 0.1
    assert result["fun"] == pytest.approx(0.5, abs=3 * result["fun_error"])  # the noise's mean
    assert f"{result['fun']} +- {result['fun_error']:.2g}" in command(line)[1]


def test_asynchronous_with_a_time_limit(command, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time\ndef f(x):\n    time.sleep(60 * (x[1] == 1))\n    return (x[0] - 0.3) ** 2\n"
    )
    options = "--bounds 0:1 0:2 --x0 0.5 1 --max-evals 40 --seed 1 --json"
    line = f"run {tmp_path / 'slow.py'}:f {options} --asynchronous --eval-timeout 0.5"
    result = parse(command(line)[1])
    assert (result["nfev"], result["fun"] < 1e-9) == (40, True)
    assert "timed out" in result["message"]


def test_an_exit_is_no_success(command):
    status, out, err = command("run model.py:quitting --bounds 0:1 --x0 0 --json")
    assert (status, parse(out)["fun"], "SystemExit" in err) == (1, 3, True)
    assert command("run model.py:quitting --bounds 0:1 --x0 1")[0] == 2


@luckiest_value
def test_traceback_on_request(command):
    with pytest.raises(ZeroDivisionError):
        command("run model.py:fragile --bounds 0:1 --traceback")


@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT cannot be sent to one process")
def test_ctrl_c_prints_the_best_point(folder):
    line = "run model.py:signalling --bounds -1:1 --dim 300 --max-evals 1e9 --max-time 60 --json"
    with start(line) as process:
        assert process.stderr.readline() == "under way\n"
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
    result = parse(out)
    assert (process.returncode, err, result["success"]) == (130, "dptcfa: interrupted\n", False)
    assert result["fun"] == pytest.approx(sum((value + 0.25) ** 2 for value in result["x"]))


def test_worker_processes_load_the_users_file(command, folder):
    pytest.importorskip("loky")
    line = "--bounds -1:1 --dim 2 --max-evals 60 --seed 1 --json"
    with start(f"run model.py:spied_on {line} --workers 2") as process:
        out, err = process.communicate(timeout=120)
    assert (process.returncode, out, err) == command(f"run model.py:loss {line}")
    others = {path.name for path in folder.glob("process-*")} - {f"process-{process.pid}"}
    assert bool(others) == has_gil()  # without it, workers are threads


def test_a_checkpoint_goes_on_with_a_larger_budget(command):
    line = "run rosenbrock --dim 3 --method paper --json --max-evals"
    assert parse(command(f"{line} 200 --seed 5 --checkpoint saved")[1])["nfev"] == 200
    assert command(f"{line} 500 --checkpoint saved") == command(f"{line} 500 --seed 5")


def test_progress_goes_to_stderr(command):
    pytest.importorskip("tqdm")
    _, out, err = command("run sphere --max-evals 321 --progress --json")
    assert parse(out)["nfev"] == 321
    assert "321/321" in err


def test_plot(command, folder):
    pytest.importorskip("matplotlib")
    assert command("run sphere --max-evals 500 --plot run.svg")[0] == 0
    assert "evaluations" in (folder / "run.svg").read_text(encoding="utf-8")
    for path in ("run.txt", "nowhere/run.png"):
        status, out, err = command(f"run sphere --plot {path}")
        assert (status, out) == (2, "")
        assert path in err


@pytest.mark.parametrize("pair", ["-inf:inf", "-Inf,9", "None:none", "0:inf", "(0,None)"])
def test_an_end_may_be_open(command, pair):
    status, output, _ = command(f"run sphere --shift 3 --dim 2 --bounds {pair} --seed 1 --json")
    assert status == 0
    assert json.loads(output)["x"] == pytest.approx([3, 3])


def test_a_run_that_diverges_fails(command):
    status, output, _ = command("run ridge --dim 2 --bounds -inf:inf --seed 1 --json")
    assert (status, json.loads(output)["status"]) == (1, "DIVERGED")


def test_a_repeated_option_adds_to_the_first(command):
    line = "run sphere --bounds 0:9 --bounds 2:3 --shift 1 --shift 2.5 --json"
    assert parse(command(line)[1])["x"] == pytest.approx([1, 2.5])
    assert parse(command(f"{line} --x0 4 --x0 3 --max-evals 1")[1])["x"] == [4, 3]
    assert parse(command(f"{line} --x0 2 3 --x0 9 2 --max-evals 2")[1])["x"] == [2, 3]
    assert "papr" in command("study --methods papr --methods fa")[2]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.integers(-99, 99), st.integers(0, 99)), min_size=1, max_size=4))
def test_a_comma_is_read_between_pairs_and_never_inside_one(pairs):
    assert read_pairs("--bounds", [",".join(f"{a}:{b}" for a, b in pairs)]) == pairs
    for form in ("{},5:{}", "{}:{},5", "{},5:{},5"):
        with pytest.raises(ValueError, match="comma"):
            read_pairs("--bounds", [",".join(form.format(*pair) for pair in pairs)])


@pytest.mark.parametrize("program", [["-m", "dptcfa"], ["-mdptcfa"], ["dptcfa"]])
def test_a_wrong_simd_path_gets_one_line(program, tmp_path):
    if program == ["dptcfa"]:
        program = [tmp_path / "dptcfa"]
        program[0].write_text("from dptcfa._cli import main")
    done = subprocess.run(
        [sys.executable, *program, "run", "sphere"],
        env={**os.environ, "DPTCFA_SIMD": "avx9"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "DPTCFA_SIMD is 'avx9'" in done.stderr


BEAM = "--var ribs=0:6:int --choice metal=tin,gold size=10,2.5 --var rate=1e-6:1:log"


def test_named_variables_give_what_minimize_gives(command):
    line = f"run model.py:beam --named {BEAM} --max-evals 300 --seed 1"
    status, out, err = command(f"{line} --json")
    choices = {"metal": dptcfa.Choice(["tin", "gold"]), "size": dptcfa.Choice([10, 2.5])}
    wanted = dptcfa.minimize(
        lambda p: (p["metal"] != "gold") + abs(p["ribs"] - 3) + p["size"] + abs(p["rate"] - 1e-4),
        {"ribs": (0, 6), **choices, "rate": (1e-6, 1)},
        named=True,
        integrality={"ribs": True},
        log_scale={"rate": True},
        max_evals=300,
        rng=1,
    )
    assert (status, err, parse(out)["x"]) == (0, "", wanted.x.tolist())
    assert repr(parse(out)["params"]) == repr(wanted.params)
    assert [" ".join(row.split()) for row in command(line)[1].splitlines()[-4:]] == [
        "params: ribs = 3",
        "metal = 'gold'",
        "size = 2.5",
        f"rate = {wanted.params['rate']!r}",
    ]


@pytest.mark.parametrize(
    ("options", "start", "wanted"),
    [
        ("1,2.0,-3e2", "-300", -300.0),
        ("304,316L", "304", "304"),
        ("007,008", "007", "007"),
        ("None,1,2", "2", 2),
        ("none,l1", "none", None),
        ("TRUE,false", "False", False),
        ('"none","a,b"', '"a,b"', "a,b"),
        ("nan,inf", "nan", "nan"),
        ("low,high:ordered", "high", "high"),
        ("=1+1,{0}\x1b\N{DEGREE SIGN}", "{0}\x1b\N{DEGREE SIGN}", "{0}\x1b\N{DEGREE SIGN}"),
    ],
)
def test_an_option_keeps_its_type_and_its_text(command, options, start, wanted):
    line = f"run model.py:constant --choice kind={options} --x0 kind={start} --max-evals 1"
    assert repr(parse(command(f"{line} --json")[1])["params"]) == repr({"kind": wanted})
    assert command(line)[1].endswith(f"params: kind = {wanted!r}\n")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--var 0:1", "--var takes NAME=LOW:HIGH"),
        ("--var a=0:1:integer", "then perhaps :int or :log"),
        ("--var a=tin,gold", "--choice"),
        ("--var a=1,2,5,10", "--choice"),
        ("--var a=0,5:1,5", "Write 0.5"),
        ("--var a=0:1:log", "bounds['a'] is (0.0, 1.0): log_scale"),
        ("--var a=0:1 --choice a=1,2", "two variables named 'a'"),
        ("--var a=0:1 --bounds 0:1", "leave out --bounds"),
        ("--bounds a=0:1", "use --var"),
        ("--bounds 0:1 --named", "--named needs names"),
        ("--choice a=tin, gold", "--choice takes NAME=A,B,C"),
        ("--choice a=[1,2]", "--choice takes NAME=A,B,C"),
        ("--choice a=tin;gold", "commas set options apart"),
        ("--choice a=0:1", "a range needs --var"),
        ("--choice a=1,1.0", "--choice a: Choice has the option 1.0 twice"),
        ("--choice a=tin,gold --x0 a=lead", "'lead' for bounds['a']"),
        ("--var a=0:1 b=0:1 --x0 a=1", "no value for 'b'"),
        ("--var a=0:1 --x0 b=1", "names 'b'"),
        (BEAM, "pass --named"),
    ],
)
def test_a_slip_in_named_variables(command, flags, cause):
    status, out, err = command(f"run model.py:beam {flags}")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
