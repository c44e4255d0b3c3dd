"""A Sphinx extension that gives a page to each file or folder that a link outside docs/ names.

On GitHub, ``[master](../models/master.py)`` opens that file. Sphinx alone would offer it as a
download, and has nothing for a folder.
"""

import html
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

ROOT = Path(__file__).resolve().parents[1]
LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json", ".cff": "yaml", ".md": "markdown"}


def page_name(path: Path) -> str:
    return f"repository/{path.relative_to(ROOT).as_posix()}"


def redirect_links(app: Sphinx, doctree: nodes.document) -> None:
    """Point such links at their pages. One that leads nowhere is left for Sphinx to report."""
    page = app.env.docname
    linked = app.env.metadata[page].setdefault("repository_links", [])
    kinds = addnodes.download_reference | addnodes.pending_xref
    for link in list(doctree.findall(lambda node: isinstance(node, kinds))):
        if link.get("reftype") != "myst":
            continue
        # MyST has taken the suffix off a link to Markdown, as if it were a page of the manual.
        target = link["reftarget"].partition("#")[0] + ".md" * (link["refdomain"] == "doc")
        path = (app.env.doc2path(page).parent / target).resolve()
        if path.exists() and path.is_relative_to(ROOT) and not path.is_relative_to(app.srcdir):
            linked.append(path)
            address = app.builder.get_relative_uri(page, page_name(path))
            link.replace_self(nodes.reference("", "", *link.children, refuri=address))


def pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    """A page for each linked path, and for whatever a linked folder holds."""
    waiting = {path for each in app.env.metadata.values() for path in each["repository_links"]}
    done = set()
    while waiting:
        done.add(path := waiting.pop())
        if path.is_dir():
            entries = sorted(each for each in path.glob("[!.]*") if each.name != "__pycache__")
            waiting |= set(entries) - done
            body = listing(app, path, entries)
        else:
            language = LANGUAGES.get(path.suffix, "text")
            body = app.builder.highlighter.highlight_block(path.read_text("utf-8"), language)
        title = html.escape(path.relative_to(ROOT).as_posix())
        yield page_name(path), {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def listing(app: Sphinx, folder: Path, entries: list[Path]) -> str:
    items = []
    for entry in entries:
        address = app.builder.get_relative_uri(page_name(folder), page_name(entry))
        items.append(f'<li><a href="{html.escape(address)}">{html.escape(entry.name)}</a></li>')
    return f"<ul>{''.join(items)}</ul>"


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("doctree-read", redirect_links, priority=400)  # before downloads are collected
    app.connect("html-collect-pages", pages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
