"""Runs SciPy's installed tests with the functions of dptcfa.compat in place of SciPy's.

    python benchmarks/scipy_tests.py differential_evolution curve_fit
    python benchmarks/scipy_tests.py differential_evolution --control

Every test in the function's file runs, slow ones included, with warnings as errors. A test counts
if it calls the public function, whether directly or through a fixture or a helper. Only a plain
pass is a pass: a skip or an expected failure after that call is none. `--control` leaves SciPy's
own function in place, to show what this installation passes anyway.
"""

import argparse
import functools
import importlib
import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pytest
import scipy.optimize

TEST_FILES = {
    "differential_evolution": "test__differential_evolution.py",
    "curve_fit": "test_minpack.py",
}
WANTED_SHARE = 0.8


class Tally:
    """A pytest plugin that notes which tests call the function, and why they fail."""

    def __init__(self):
        self.current = None
        self.callers = set()
        self.faults = {}

    def watching(self, function):
        @functools.wraps(function)
        def watched(*args, **options):
            self.callers.add(self.current)
            return function(*args, **options)

        return watched

    def pytest_runtest_logstart(self, nodeid):
        self.current = nodeid

    def pytest_collectreport(self, report):
        if report.failed:
            print(report.longreprtext, file=sys.stderr)

    def pytest_runtest_makereport(self, item, call):
        if call.excinfo is not None:
            frames = [entry for entry in call.excinfo.traceback if entry.path == item.path]
            place = f"line {frames[0].lineno + 1}: " if frames else ""
            reason = " ".join(call.excinfo.exconly().split())
            self.faults.setdefault(item.nodeid, place + reason[:300])


def run_tests(name, is_control):
    theirs = getattr(scipy.optimize, name)
    function = theirs if is_control else getattr(importlib.import_module("dptcfa.compat"), name)
    tally = Tally()
    watched = tally.watching(function)
    path = Path(scipy.optimize.__file__).parent / "tests" / TEST_FILES[name]
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, SCIPY_XSLOW="1", HYPOTHESIS_STORAGE_DIRECTORY=folder),
        mock.patch.object(scipy.optimize, name, watched),
        mock.patch.object(sys.modules[theirs.__module__], name, watched),
    ):
        settings = Path(folder, "pytest.ini")  # or those of the current project would apply
        settings.write_text("[pytest]\nfilterwarnings = error\n")
        options = ["-c", str(settings), f"--rootdir={path.parent}", "--assert=plain"]
        options += [f"--confcutdir={path.parents[2]}", "-pno:cacheprovider", "-pno:terminal"]
        ending = pytest.main([str(path), *options], plugins=[tally])
    tally.callers.discard(None)
    if ending not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED) or not tally.callers:
        sys.exit(f"could not run the tests of {name} in {path}: pytest ended with {ending!r}")
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("functions", nargs="+", choices=TEST_FILES)
    parser.add_argument("--control", action="store_true", help="test SciPy's own function")
    arguments = parser.parse_args()
    shares = []
    for name in dict.fromkeys(arguments.functions):
        tally = run_tests(name, arguments.control)
        failures = sorted(tally.callers & tally.faults.keys())
        total = len(tally.callers)
        passes = total - len(failures)
        shares.append(passes / total)
        print(f"{name}, SciPy {scipy.__version__}: {passes}/{total} pass ({shares[-1]:.0%})")
        for test in failures:
            print(f"  {test.partition('::')[2]}\n      {tally.faults[test]}")
    sys.exit(min(shares) < WANTED_SHARE)


if __name__ == "__main__":
    main()
