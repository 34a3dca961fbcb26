"""MkDocs hooks. The pages are written for the repository, and these fit them to a site.

The README becomes the first page, and any other file that a page links to becomes a page too.
Equations become MathML, which browsers draw with no script.
"""

import ast
import html
import json
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

from docs.site import api, config
from docs.site.docstrings import as_markdown, linked

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
GENERATED = {"api.md": api.page, "config.md": config.page}

_LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#]+")
# A paragraph that is only a link into the package stands for the text that it leads to.
_QUOTED = re.compile(r"(?m)(?<=\n\n)\[`([\w./]+)`\]\((\.\./anqs/\S+\.py)\)$")
_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Browsers would space the bar of a modulus or a ket, and a slash, as they do a relation.
_TIGHT = re.compile(r"<mo(?=[^>]*>&#x000(?:7C|2F);)")
_LANGUAGES = {".py": "python", ".yaml": "yaml", ".cff": "yaml"}


def page_of(path: Path) -> str:
    """Where a file of the repository is on the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    name = "-".join(path.relative_to(ROOT).parts)
    return "index.md" if name == "README.md" else f"source-{name}.md"


def markdown_of(path: Path) -> str:
    """The text of a file's page. Its links still start from the file."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        return "\n\n".join(map(_cell, json.loads(text)["cells"]))
    if path.suffix != ".md":
        return f"# {path.relative_to(ROOT)}\n\n````{_LANGUAGES.get(path.suffix, '')}\n{text}````"
    if path.name in GENERATED:
        text += f"\n{GENERATED[path.name]()}\n"
    return _QUOTED.sub(lambda link: _quotation(link[1], DOCS / link[2]), text)


def _quotation(name: str, path: Path) -> str:
    """A module's docstring after its first line, or the source of one of its classes."""
    source = path.read_text(encoding="utf-8")
    module = ast.parse(source)
    if name.endswith(".py"):
        return as_markdown((ast.get_docstring(module) or "").partition("\n\n")[2])
    (node,) = (node for node in module.body if getattr(node, "name", None) == name)
    return "\n".join(["```python", *source.splitlines()[node.lineno - 1 : node.end_lineno], "```"])


def _cell(cell: dict[str, Any]) -> str:
    source = "".join(cell["source"])
    if cell["cell_type"] != "code":
        return source
    return "\n\n".join([f"```python\n{source}\n```", *map(_output, cell["outputs"])])


def _output(output: dict[str, Any]) -> str:
    data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
    if "image/png" in data:
        return f'<img alt="A figure" src="data:image/png;base64,{data["image/png"].strip()}">'
    text = data.get("text/plain") or "".join(output["text"])
    return data.get("text/html") or f"```text\n{text.rstrip()}\n```"


def on_files(files: Files, config: Any) -> Files:
    waiting, done = [ROOT / "README.md", *DOCS.glob("*.md")], set()
    while waiting:
        if (path := waiting.pop()) in done:
            continue
        done.add(path)

        def relinked(link: re.Match[str], folder: Path = path.parent) -> str:
            target = (folder / link[0]).resolve()
            if target.is_file() and not target.is_relative_to(DOCS):
                waiting.append(target)
            return page_of(target)

        text = markdown_of(path)
        if path.suffix in (".md", ".ipynb"):
            text = linked(_LINK.sub(relinked, text), "anqs.")
        if written := files.get_file_from_path(page_of(path)):
            files.remove(written)
        files.append(File.generated(config, page_of(path), content=text))
    return files


def on_page_content(content: str, **_: Any) -> str:
    def mathml(found: re.Match[str]) -> str:
        math = convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")
        return _TIGHT.sub(r'<mo lspace="0" rspace="0"', math)

    return _MATH.sub(mathml, content)
