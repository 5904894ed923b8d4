"""What the wheel workflow publishes makes sense away from the repository."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
REPOSITORY = "https://example.org/owner/name"


def for_pypi(text, folder):
    readme = folder / "README.md"
    readme.write_text(text, encoding="utf-8")
    script = ROOT / "scripts" / "pypi_readme.py"
    subprocess.run([sys.executable, script, readme, REPOSITORY, "abc"], check=True)
    return readme.read_text(encoding="utf-8")


def test_links_lead_to_pages_and_pictures_to_files_of_the_commit(tmp_path):
    untouched = "[a](https://example.org/a) [b](#b) `f[0](x)`\n```python\nf[0](x)\n```\n"
    assert for_pypi(untouched + "[`c`](docs/c.md#d) ![e](e.png)", tmp_path) == (
        f"{untouched}[`c`]({REPOSITORY}/blob/abc/docs/c.md#d) ![e]({REPOSITORY}/raw/abc/e.png)"
    )


def test_the_published_readme(tmp_path):
    text = for_pypi((ROOT / "README.md").read_text(encoding="utf-8"), tmp_path)
    assert {link[:8] for link in re.findall(r"\]\((.*?)\)", text)} == {"https://"}
    assert text.count("pip install dptcfa") == 1
    assert "not on PyPI" not in text
    # The wheel jobs run this test on a README that has been rewritten already.
    assert for_pypi(text, tmp_path) == text
