"""Brings the pages that live outside `docs/` into the site, and mends the links to and from them."""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE = {
    "index.md": "README.md",
    "model-card.md": "src/intrack/shipped/README.md",
    "contributing.md": "CONTRIBUTING.md",
}


def on_files(files, config):
    for name, source in OUTSIDE.items():
        files.append(File.generated(config, name, content=(ROOT / source).read_text()))
    return files


def on_page_markdown(markdown, page, **_):
    folder = posixpath.dirname(OUTSIDE.get(page.file.src_uri, f"docs/{page.file.src_uri}"))
    names = {source: name for name, source in OUTSIDE.items()}

    def mended(link):
        path = posixpath.normpath(posixpath.join(folder, link[1]))
        return f"]({names.get(path, path.removeprefix('docs/'))}"

    return re.sub(r"\]\((?!https?:)([^)#]+)", mended, markdown)
