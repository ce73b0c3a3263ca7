"""A MkDocs hook that gives the site a page for each linked file outside docs/.

The pages link to examples and headers by their paths in a clone, so that they also work as plain
Markdown.
"""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
TOP_PAGES = {
    ROOT / "README.md": "index.md",
    ROOT / "CONTRIBUTING.md": "contributing.md",
    ROOT / "CHANGELOG.md": "changelog.md",
}
LANGUAGES = {".py": "python", ".pyx": "cython", ".c": "c", ".h": "c"}
LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#]+")


def place_of(path: Path) -> str:
    """Where a file of the clone stands in the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return TOP_PAGES.get(path) or f"source/{path.relative_to(ROOT).as_posix()}.md"


def on_files(files: Files, config: Any) -> Files:
    pages = [*TOP_PAGES, *DOCS.rglob("*.md")]
    linked = {
        (page.parent / link).resolve()
        for page in pages
        for link in LINK.findall(page.read_text("utf-8"))
    }
    for path in sorted(linked | set(TOP_PAGES)):
        if path.is_relative_to(DOCS) or not path.is_file():
            continue  # a link to nothing is left for MkDocs to report
        text = path.read_text("utf-8")
        if path not in TOP_PAGES:
            text = f"# {path.name}\n\n````{LANGUAGES.get(path.suffix, 'text')}\n{text}````\n"
        files.append(File.generated(config, place_of(path), content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    place = page.file.src_uri
    if place.startswith("source/"):
        return markdown
    folder = ROOT if place in TOP_PAGES.values() else (DOCS / place).parent

    def relink(link: re.Match[str]) -> str:
        target = place_of((folder / link[0]).resolve())
        return Path(os.path.relpath(target, Path(place).parent)).as_posix()

    return LINK.sub(relink, markdown)
