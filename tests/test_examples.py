"""Every example runs to its end and prints something, without a warning of ours."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parent.parent / "examples").glob("*.py"))


def imported_packages(script):
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_the_example_runs(script, tmp_path, monkeypatch):
    for package in imported_packages(script):
        if importlib.util.find_spec(package) is None:
            pytest.skip(f"it needs {package}")
    monkeypatch.setenv("MPLBACKEND", "agg")
    command = [sys.executable, "-W", "error::RuntimeWarning:__main__", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert done.stdout
