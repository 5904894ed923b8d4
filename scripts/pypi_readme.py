"""Rewrites a README in place for PyPI, which has no files for relative links to lead to.

python scripts/pypi_readme.py README.md REPOSITORY_URL COMMIT
"""

import argparse
import re
from pathlib import Path

# Code comes first, so that nothing inside it is taken for a link.
CODE_OR_LINK = re.compile(
    r"(?s:```.*?```)|`[^`]*`"
    r"|(?P<label>!?\[[^\[\]]*\])\((?!\w+:|#)(?P<path>[^)\s]+)\)"
)
ONCE_PUBLISHED = {
    "\nIn a clone, with": "\nInstall it with `pip install dptcfa`. Or in a clone, with",
    ", and is not on PyPI": "",
}


def for_pypi(text: str, repository: str, commit: str) -> str:
    def absolute(match: re.Match[str]) -> str:
        if match["path"] is None:
            return match[0]
        view = "raw" if match["label"].startswith("!") else "blob"
        return f"{match['label']}({repository}/{view}/{commit}/{match['path']})"

    for before, after in ONCE_PUBLISHED.items():
        text = text.replace(before, after)
    return CODE_OR_LINK.sub(absolute, text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("readme", type=Path)
    parser.add_argument("repository", help="its address on GitHub")
    parser.add_argument("commit")
    arguments = parser.parse_args()
    text = arguments.readme.read_text(encoding="utf-8")
    text = for_pypi(text, arguments.repository, arguments.commit)
    arguments.readme.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
