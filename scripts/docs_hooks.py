"""MkDocs hooks, which let the pages stay plain Markdown.

A link out of docs/ leads to a copy of that file in the site, and each name in the table of api.md
gets its docstring below.
"""

import re
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parent.parent
OUTWARD_LINK = re.compile(r"(?<=\]\()\.\./([^)#]+?)/?(?=[)#])")
API_NAME = re.compile(r"^\| `(dptcfa\.[\w.]+)`", re.MULTILINE)


def page_of(path):
    """MkDocs leaves out whatever has a name that begins with a dot."""
    return f"source-{path.lstrip('.').replace('/', '-')}.md"


def copies(path):
    """Yield the name and the text of a page for a file, or for a folder and each of its files."""
    source = ROOT / path
    if source.is_dir():
        inside = [f"{path}/{one.name}" for one in sorted(source.iterdir()) if one.is_file()]
        body = "\n".join(f"- [{one}]({page_of(one)})" for one in inside)
        for one in inside:
            yield from copies(one)
    else:
        body = f"````{source.suffix[1:]}\n{source.read_text(encoding='utf-8')}\n````"
    yield page_of(path), f"# {path}\n\n{body}\n"


def on_files(files, config):
    pages = {}
    for file in files.documentation_pages():
        for path in OUTWARD_LINK.findall(file.content_string):
            if not (ROOT / path).exists():
                raise PluginError(f"{file.src_uri} links to ../{path}, which does not exist")
            pages.update(copies(path))
    for name, text in pages.items():
        files.append(
            File.generated(config, name, content=text, inclusion=InclusionLevel.NOT_IN_NAV)
        )
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.generated_by:
        return markdown
    if page.file.src_uri == "api.md":
        docstrings = "".join(f"\n::: {name}\n" for name in API_NAME.findall(markdown))
        markdown = API_NAME.sub(r"| [`\1`](#\1)", markdown) + docstrings
    # In a table, GitHub needs a backslash before a bar in code. Here it would show.
    markdown = markdown.replace(r"`\|", "`|")
    return OUTWARD_LINK.sub(lambda link: page_of(link[1]), markdown)
