"""HTML from texts. Every string is escaped unless it is an `Html`, so none can be forgotten."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

_VOID = {"img", "link", "meta", "source"}
# Control characters, those that reverse the text after them, and halves that UTF-8 cannot hold.
_UNSHOWN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Html(str):
    """Markup that is safe as it stands. Adding to one gives a plain text again."""


class ReportColumn(NamedTuple):
    """The cells of a numeric column are set to the right, and never broken."""

    title: str
    cells: Sequence[str]
    is_numeric: bool = False


def text(words: str) -> Html:
    return words if isinstance(words, Html) else Html(escape(_UNSHOWN.sub("\ufffd", words)))


def joined(parts: Iterable[str], separator: str = "\n") -> Html:
    return Html(separator.join(text(part) for part in parts if part))


def tag(element: str, /, *children: str, **attributes: str) -> Html:
    """An attribute is spelt `class_` or `http_equiv`, and is left out if it is empty."""
    pairs = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for name, value in attributes.items()
        if value
    )
    end = "" if element in _VOID else f"</{element}>"
    return Html(f"<{element}{pairs}>{joined(children, '')}{end}")


def paragraph(words: str, kind: str = "") -> Html:
    return tag("p", words, class_=kind) if words else Html()


def bullets(items: Iterable[str]) -> Html:
    listed = joined(tag("li", item) for item in items)
    return tag("ul", listed) if listed else listed


def facts(rows: Iterable[tuple[str, str]]) -> Html:
    """Labelled texts. Those in a row that share a label have it once."""
    parts, last = [], None
    for label, words in rows:
        if words:
            parts += [tag("dt", label)] * (label != last) + [tag("dd", words)]
            last = label
    return tag("dl", joined(parts)) if parts else Html()


def table(columns: Sequence[ReportColumn], kind: str = "", row_kinds: Sequence[str] = ()) -> Html:
    """The first column names the rows. Another that is blank throughout is left out."""
    columns = [each for at, each in enumerate(columns) if not at or any(each.cells)]
    if not columns[0].cells:
        return Html()
    kinds = ["n" * each.is_numeric for each in columns]
    titles = (tag("th", c.title, class_=k) for c, k in zip(columns, kinds, strict=True))
    rows = [
        tag(
            "tr",
            tag("th", first, class_=kinds[0], scope="row"),
            *(tag("td", cell, class_=k) for cell, k in zip(others, kinds[1:], strict=True)),
            class_=row_kinds[at] if row_kinds else "",
        )
        for at, (first, *others) in enumerate(zip(*(c.cells for c in columns), strict=True))
    ]
    whole = tag("table", tag("thead", tag("tr", *titles)), tag("tbody", joined(rows)), class_=kind)
    return tag("div", whole, class_="scrolls")
