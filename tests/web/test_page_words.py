"""Advice is reworded for the page by patterns, which must follow the messages that they are for."""

import ast
import re
from pathlib import Path

import pytest

import asktell
from asktell.web import page_words


def messages(file):
    """Its strings, with a word in place of each part that is filled in."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.JoinedStr):
            yield "".join(p.value if isinstance(p, ast.Constant) else "x1" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


@pytest.mark.slow
def test_each_pattern_still_has_its_message():
    files = set(Path(asktell.__file__).parent.rglob("*.py")) - {Path(page_words.__file__)}
    source = "\n".join(message for file in files for message in messages(file))
    assert [each for each in page_words._PAGE_WORDS if not re.search(each, source)] == []
