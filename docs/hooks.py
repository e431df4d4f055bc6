"""MkDocs hooks, which let the same pages read well in a checkout and on the site."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PUBLISHED = (
    "*.md",
    "docs/**/*.md",
    "docs/images/*",
    "bridges/*.md",
    "bridges/*/*.c",
    "bridges/*/*.mjs",
    "examples/*.*",
    "examples/[a-z]*/*.*",
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Lay the site out as the checkout is, so that links to examples and bridges hold in both."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = sorted({path for pattern in PUBLISHED for path in ROOT.glob(pattern)})
    ours = [
        File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, False) for path in paths
    ]
    return Files([*theme, *ours])


def on_page_markdown(markdown: str, **_: object) -> str:
    """Words after a code block's language are for the tests. Only a file's name is shown."""

    def fence(found: re.Match[str]) -> str:
        name = re.search(r"\b(?:file|edit)=(\S+)", found[2])
        return f'{found[1]} title="{name[1]}"' if name else found[1]

    return re.sub(r"^(```\w+) (.*)$", fence, markdown, flags=re.MULTILINE)
