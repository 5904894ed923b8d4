"""The manual's snippets run and print what it says, and its links and quotations are true.

A page's Python blocks run in order, as one script, with warnings as errors. A text block right
after one is what that prints, and there `...` stands for anything.
"""

import doctest
import importlib.util
import inspect
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dptcfa

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
SNIPPET = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.M)
END_OF_SNIPPET = "\f"
# An optional package, and what shows that a snippet needs it.
SIGNS = {
    "loky": "workers=|eval_timeout=",
    "matplotlib": "matplotlib|plot_history|plot_front",
    "numba": "numba",
    "optuna": "optuna",
    "scipy": "scipy",
}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def as_script(text):
    """Each line keeps its number, so that a traceback points into the page."""
    script = ""
    for snippet in SNIPPET.finditer(text):
        script += "\n" * (text.count("\n", 0, snippet.start(1)) - script.count("\n"))
        script += f"{snippet[1]}print(end={END_OF_SNIPPET!r})\n"
    return script


def run_snippets(text, folder):
    snippets = SNIPPET.findall(text)
    for package, sign in SIGNS.items():
        is_needed = any(re.search(sign, code) for code, _ in snippets)
        if is_needed and importlib.util.find_spec(package) is None:
            pytest.skip(f"it needs {package}")
    (folder / "page.py").write_text(as_script(text), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-W", "error", "page.py"],
        cwd=folder,
        env={**os.environ, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    for (_, shown), printed in zip(snippets, done.stdout.split(END_OF_SNIPPET)[:-1], strict=True):
        if shown:
            is_same = doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)
            assert is_same, f"the page shows\n{shown}but it prints\n{printed}"


@each([page for page in PAGES if SNIPPET.search(TEXTS[page])])
def test_the_snippets(page, tmp_path):
    run_snippets(TEXTS[page], tmp_path)
    for picture in re.findall(rf"\(images/({page.stem}-[\w-]+\.png)\)", TEXTS[page]):
        assert (tmp_path / picture).exists(), "a picture with the page's name is its snippets' work"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Words.\n\n```python\nx = 0\n```\n\n```python\n1 / x\n```\n", "line 8,"),
        ("```python\nimport a_missing_package\n```\n", "ModuleNotFoundError"),
        ("```python\nimport warnings\nwarnings.warn('stale')\n```\n", "UserWarning"),
        ("```python\nprint(2)\n```\n\n```text\n3\n```\n", "but it prints"),
    ],
    ids=["error", "import", "warning", "output"],
)
def test_a_broken_snippet_fails(text, complaint, tmp_path):
    with pytest.raises(AssertionError, match=complaint):
        run_snippets(text, tmp_path)


@each(PAGES)
def test_no_snippet_is_passed_over(page):
    """As one would be if it were indented, or marked `py`, or an output that stood apart."""
    fences = re.findall(r"^.*(?:```|~~~).*", SNIPPET.sub("", TEXTS[page]), re.MULTILINE)
    assert set(fences) <= {"```", "```sh", "```c"}


def test_the_readme_example():
    ((code, _),) = SNIPPET.findall(TEXTS[PAGES[0]])
    names = {}
    exec(code, names)
    printed = [list(map(float, one.split())) for one in re.findall(r"\[([\d. ]+)\]", code)]
    assert [names["fit"].x.round(3).tolist(), names["fit"].stderr.round(3).tolist()] == printed


def anchors(page):
    """Return those that GitHub makes. scripts/docs checks the site's."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each(PAGES)
def test_the_links(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", TEXTS[page]):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_index_lists_every_page():
    linked = set(re.findall(r"\]\(([\w-]+\.md)\)", TEXTS[DOCS / "index.md"]))
    assert linked == {page.name for page in PAGES[1:]} - {"index.md"}


def test_the_api_page_has_every_public_name():
    packages = dptcfa, dptcfa.compat, dptcfa.functions, dptcfa.study
    public = {f"{package.__name__}.{name}" for package in packages for name in package.__all__}
    public -= {package.__name__ for package in packages}
    assert set(re.findall(r"^\| `([\w.]+)`", TEXTS[DOCS / "api.md"], re.MULTILINE)) == public
    for name in public:
        assert inspect.getdoc(pkgutil.resolve_name(name)), name


def test_the_quoted_messages_are_ours():
    modules = Path(dptcfa.__file__).parent.rglob("*.py")
    source = "".join(module.read_text(encoding="utf-8") for module in modules)
    source = re.sub(r'"\n +f?"', "", source)  # joins the lines of a string
    cells = re.findall(r"^\| ([^|]*)", TEXTS[DOCS / "choosing.md"], re.MULTILINE)
    quotations = re.findall(r'"(.+?)"', "\n".join(cells))
    assert quotations
    assert [words for words in quotations if words not in source] == []
