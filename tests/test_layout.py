"""What import-linter cannot see: the compiled layers."""

import re
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "src" / "dptcfa"
# The lowest first.
CORE_LAYERS = ["base", "objectives", "engine", "paper", "fireflies", "search", "squares"]
CORE_LAYERS += ["minima", "many", "model", "pareto", "asynchronous"]
SOURCES = [path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".pyx", ".pxd")]


def test_compiled_modules_import_only_from_lower_layers():
    crossings = {
        (path.parent.name, imported)
        for path in SOURCES
        if path.parent.parent.name == "_core"
        for imported in re.findall(r"from (?:\.\.|dptcfa\.)([\w.]+) c?import", path.read_text())
    }
    assert ("search", "base.score") in crossings
    for layer, imported in crossings:
        lower = CORE_LAYERS[: CORE_LAYERS.index(layer)]
        assert imported == "._types" or imported.partition(".")[0] in lower, (layer, imported)
