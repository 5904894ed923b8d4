"""The file itself: old ones open, and bad ones are refused without harm."""

import hashlib
import json
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from ways import NAMED_METHODS, Recorded, each_named_method

import dptcfa
from dptcfa import Optimizer
from dptcfa._checkpoint import container, inner

# The files in tests/data are never made anew: they stand for those that users hold.
# Each is a run on this problem, with rng=1, max_evals=2000 and a history, saved after an `ask`.
DATA = Path(__file__).parents[1] / "data"
PROBLEM = {
    "bounds": [(-3, 4), (1e-3, 10), (-1, 2), (0.7, 0.7)],
    "integrality": [True, False, False, False],
    "log_scale": [False, True, False, False],
    "constraints": {"type": "ineq", "fun": lambda x: [x[1] + x[2] - 1, 3 - x[0]]},
}
LOW, HIGH = np.array(PROBLEM["bounds"]).T
# nfev, nit, fun, the size of the batch asked for, the history's rows
FIXTURES = {
    "adaptive": (1200, 228, 0.3300000000000008, 2, 193),
    "paper": (400, 1, 0.3314051655439082, 1, 180),
}


def objective(x):
    return sum((value - 0.3) * (value - 0.3) for value in x.tolist())


def load(path, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the searchers of .* restart")
        return Optimizer.load(path, constraints=PROBLEM["constraints"], **options)


@pytest.mark.parametrize("method", FIXTURES)
@pytest.mark.parametrize("revision", [inner.REVISION, "a later one"])
def test_a_version_1_file_opens_and_goes_on(method, revision, monkeypatch):
    monkeypatch.setattr(inner, "REVISION", revision)
    optimizer = load(DATA / f"version-1-{method}.dptcfa")
    stored, points = optimizer.result, optimizer.ask()
    assert (stored.nfev, stored.nit, stored.fun, len(points), len(stored.history)) == FIXTURES[
        method
    ]
    assert (objective(stored.x), stored.seed, stored.maxcv) == (stored.fun, 1, 0)

    fun = Recorded(objective)
    optimizer.tell([fun(x) for x in points])
    result = optimizer.run(fun)
    assert result.nfev == stored.nfev + len(fun.calls) == 2000
    assert result.fun <= stored.fun
    assert result.success
    kept = len(stored.history) - 1
    assert result.history[:kept].tobytes() == stored.history[:kept].tobytes()


@pytest.mark.parametrize("method", FIXTURES)
def test_a_version_1_file_resumes_as_a_checkpoint(method, tmp_path):
    path = tmp_path / "run"
    path.write_bytes((DATA / f"version-1-{method}.dptcfa").read_bytes())
    fun = Recorded(objective)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the searchers of .* restart")
        dptcfa.minimize(fun, method=method, max_evals=1500, rng=1, checkpoint=path, **PROBLEM)
    assert len(fun.calls) == 1500 - FIXTURES[method][0]
    assert load(path).result.nfev == 1500


def content_of(method, tmp_path):
    optimizer = Optimizer(method=method, max_evals=2000, rng=1, history=True, **PROBLEM)
    while optimizer.result.nfev < 1200:
        optimizer.tell([objective(x) for x in optimizer.ask()])
    optimizer.ask()
    optimizer.save(tmp_path / "whole")
    return (tmp_path / "whole").read_bytes()


@pytest.fixture(scope="module")
def contents(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    return {method: content_of(method, folder) for method in NAMED_METHODS}


def test_the_format_is_as_documented(contents):
    """Reads a file with the standard library alone."""
    content = contents["paper"]
    magic, version, n_header, n_arrays = struct.unpack_from("<8sIIQ", content)
    assert (magic, version, len(content)) == (b"\x89DPTCFA\n", 9, 24 + n_header + n_arrays + 32)
    assert content[-32:] == hashlib.sha256(content[:-32]).digest()
    header = json.loads(content[24 : 24 + n_header], parse_constant=pytest.fail)
    assert header["arrays"][:2] == [["bounds", "<f8", [4, 2]], ["x", "<f8", [4]]]
    numbers = struct.unpack_from("<12d", content, 24 + n_header)
    assert numbers[:4] == (-3, 4, 1e-3, 10)
    assert objective(np.array(numbers[8:])) == float(header["best"]["fun"])
    assert header["history"] == ["nfev", "nit", "fun", "scale_free", "ring", "nmsm"]


@each_named_method
def test_populations_are_stored_as_the_objective_got_them(contents, method):
    header, arrays = container.unpack(contents[method])
    assert header["populations"]
    for name in header["populations"]:
        values = [objective(x) for x in arrays[f"populations/{name}/x"]]
        assert values == arrays[f"populations/{name}/scores"][:, 1].tolist()


def assert_refused(path, content, match):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=f"{path.name} {match}"):
        load(path)
    with pytest.raises(ValueError, match=f"{path.name} {match}"):
        dptcfa.minimize(pytest.fail, method="paper", checkpoint=path, **PROBLEM)
    assert path.read_bytes() == content


def with_preamble(content, **fields):
    names = ("magic", "version", "n_header", "n_arrays")
    preamble = dict(zip(names, container.PREAMBLE.unpack_from(content), strict=True)) | fields
    return container.PREAMBLE.pack(*preamble.values()) + content[container.PREAMBLE.size :]


@pytest.mark.parametrize(
    ("spoil", "match"),
    [
        (lambda whole: b"", "is empty"),
        (lambda whole: whole[:5], "is truncated"),
        (lambda whole: whole[:500], "is truncated"),
        (lambda whole: whole[:-1], "is truncated"),
        (lambda whole: whole + b"\n", "is damaged"),
        (lambda whole: whole[:-99] + bytes([whole[-99] ^ 1]) + whole[-98:], "is damaged.*checksum"),
        (lambda whole: b"x,y\n1,2\n", "is not a dptcfa checkpoint"),
        (lambda whole: b"\x80\x05" + whole, "is not a dptcfa checkpoint"),
        (lambda whole: with_preamble(whole, version=10), "has format version 10.*newer dptcfa"),
        (lambda whole: with_preamble(whole, n_header=2**32 - 1), "is damaged.*limits"),
        (lambda whole: with_preamble(whole, n_arrays=2**63), "is damaged.*limits"),
    ],
)
def test_a_bad_file_is_refused_and_left_untouched(contents, tmp_path, spoil, match):
    assert_refused(tmp_path / "run", spoil(contents["paper"]), match)


def with_header(content, change):
    """Return a file whose header has been changed, under a checksum that matches."""
    _, _, n_header, _ = container.PREAMBLE.unpack_from(content)
    header = json.loads(content[24 : 24 + n_header])
    change(header)
    text = json.dumps(header).encode()
    body = with_preamble(content[:24], n_header=len(text)) + text + content[24 + n_header : -32]
    return body + hashlib.sha256(body).digest()


@pytest.mark.parametrize(
    "fields",
    [
        {"nfev": 2**64},
        {"nfev": 0},
        {"nit": -1},
        {"asked": 10**12},
        {"constraints": [10**12]},
        {"seed": "f" * 100_000},
        {"elapsed": "nan"},
        {"best": {"fun": "1", "maxcv": "0", "excess": "nan", "violation": "0"}},
        {"history": ["nfev"]},
        {"populations": ["none"]},
        {"method": {"name": "paper", "options": {"population_size": 10**12}}},
        {"arrays": [["bounds", "<f8", [2**40, 2**40]]]},
        {"arrays": [["bounds", "|O", [1]]]},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_a_senseless_header_is_refused(contents, tmp_path, fields):
    content = with_header(contents["paper"], lambda header: header.update(fields))
    assert_refused(tmp_path / "run", content, "is damaged")


@pytest.mark.parametrize(
    "method", [{"name": "new", "options": {}}, {"name": "paper", "options": {"new": 1}}]
)
def test_an_unknown_method_or_setting_asks_for_a_newer_release(contents, tmp_path, method):
    content = with_header(contents["paper"], lambda header: header.update(method=method))
    assert_refused(tmp_path / "run", content, "is for a method.*newer dptcfa")


def test_unknown_fields_are_ignored_and_history_columns_go_by_name(contents, tmp_path):
    def change(header):
        header.update(added_later=1, history=["nfev", "nit", "fun", "ring", "retired", "nmsm"])

    (tmp_path / "old").write_bytes(contents["paper"])
    (tmp_path / "new").write_bytes(with_header(contents["paper"], change))
    old, new = (load(tmp_path / name).result.history[:-1] for name in ("old", "new"))
    np.testing.assert_array_equal(new.ring, old.scale_free)
    assert np.isnan(new.scale_free).all()


def with_inner(content, change):
    header, arrays = container.unpack(content)
    state = container.unpack(arrays["inner"].tobytes())
    change(*state)
    arrays["inner"] = np.frombuffer(container.pack(*state), np.uint8)
    return container.pack(header, arrays)


@each_named_method
@pytest.mark.parametrize(
    "change",
    [
        lambda header, arrays: arrays.update({"schedule/retired": np.zeros(1)}),
        lambda header, arrays: arrays.pop("schedule/stream.counter"),
        lambda header, arrays: arrays.update({"loop/row": np.array([10**9])}),
        lambda header, arrays: header["schedule"]["state"].update(retired=0),
        lambda header, arrays: header["schedule"]["searchers"].append("retired"),
        lambda header, arrays: header.clear(),
    ],
)
def test_an_inner_state_of_another_form_restarts_the_searchers(contents, tmp_path, method, change):
    (tmp_path / "run").write_bytes(with_inner(contents[method], change))
    with pytest.warns(RuntimeWarning, match="inner state does not restore"):
        optimizer = Optimizer.load(tmp_path / "run", constraints=PROBLEM["constraints"])
    assert optimizer.result.nfev >= 1200
    assert len(optimizer.ask())


def assert_goes_on_inside_the_box(path):
    fun = Recorded(objective)
    optimizer = load(path, max_evals=1350)
    assert optimizer.run(fun).nfev <= 1350
    points = fun.points.reshape(-1, 4)
    assert ((points >= LOW) & (points <= HIGH)).all()


def numbers_in(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        if isinstance(holder[key], dict | list):
            yield from numbers_in(holder[key])
        elif type(holder[key]) is int:
            yield holder, key


@each_named_method
def test_no_count_in_the_schedule_is_trusted(contents, tmp_path, method):
    header, _ = container.unpack(container.unpack(contents[method])[1]["inner"].tobytes())
    del header["arrays"]
    for which in range(len(list(numbers_in(header)))):

        def change(header, arrays, which=which):
            holder, key = list(numbers_in(header))[which]
            holder[key] = 10**8

        (tmp_path / "run").write_bytes(with_inner(contents[method], change))
        assert_goes_on_inside_the_box(tmp_path / "run")


@each_named_method
@settings(
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(random=st.randoms(use_true_random=True))
def test_no_number_in_the_inner_arrays_is_trusted(contents, tmp_path, method, random):
    def change(header, arrays):
        for name in random.sample(sorted(arrays), 3):
            array = arrays[name]
            wild = [np.nan, np.inf, -1e308, 0] if array.dtype.kind == "f" else [0, 1, 2, 29, 2**61]
            if len(array):
                array[random.choice([0, -1, slice(None)])] = random.choice(wild)

    (tmp_path / "run").write_bytes(with_inner(contents[method], change))
    assert_goes_on_inside_the_box(tmp_path / "run")
