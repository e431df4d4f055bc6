"""MkDocs hooks, which let the same pages read well in a checkout and on the site."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
PUBLISHED = (
    "*.md",
    "docs/**/*.md",
    "docs/images/*",
    "docs/site.css",
    "bridges/*.md",
    "bridges/*/*.c",
    "bridges/*/*.mjs",
    "examples/*.*",
    "examples/[a-z]*/*.*",
)
# By how a page's path begins, the factor on its rank in the site's search.
BOOSTS = {"docs/guides/": 10, "docs/tutorials/": 10}
OPTIONS = re.compile(
    r"<p><strong>Options:</strong></p>\s*<div[^>]*><pre><span></span><code>([^<]*)</code></pre></div>"
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Lay the site out as the checkout is, so that links to examples and bridges hold in both."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = sorted({path for pattern in PUBLISHED for path in ROOT.glob(pattern)})
    ours = [
        File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, False) for path in paths
    ]
    return Files([*theme, *ours])


def on_page_content(html: str, **_: object) -> str:
    """A command's options come in fixed columns. Make them a list, which wraps to any width."""

    def listed(found: re.Match[str]) -> str:
        # An option begins in the third column, and two spaces or a new line end its names.
        whole = re.sub(r"(?<=\w-)\n {3,}", "", found[1])  # Words that were broken at a hyphen.
        options = re.split(r"^  (?=-)", whole, flags=re.MULTILINE)[1:]
        parts = (re.split(r"\s{2,}|$", each.strip(), maxsplit=1) for each in options)
        items = "".join(f"<dt><code>{names}</code></dt><dd>{text}</dd>" for names, text in parts)
        return f'<p><strong>Options:</strong></p><dl class="options">{items}</dl>'

    return OPTIONS.sub(listed, html)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Set the page's rank in a search, and drop the words after a code block's language.

    Those are for the tests. Only a file's name is shown.
    """
    for start, boost in BOOSTS.items():
        if page.file.src_uri.startswith(start):
            page.meta["search"] = {"boost": boost}

    def fence(found: re.Match[str]) -> str:
        name = re.search(r"\b(?:file|edit)=(\S+)", found[2])
        return f'{found[1]} title="{name[1]}"' if name else found[1]

    return re.sub(r"^(```\w+) (.*)$", fence, markdown, flags=re.MULTILINE)
