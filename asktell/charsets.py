"""The encoding of text that an editor, a spreadsheet or a program has written."""

import re

_UNICODE = (
    *("utf-8", "utf-8-sig"),
    *("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
)
# What spreadsheets save as CSV. Each further candidate makes short files easier to misjudge.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "mac-roman")
# chardet takes a few Western letters, such as è, for cp1250, which is the rarer encoding. Text that
# really is in cp1250 mostly wins by a wide margin.
_PRIOR: dict[str | None, float] = {"cp1250": 0.5}
# A cell or a quoted text with a byte beyond ASCII. No code page has these separators in a letter.
_NON_ASCII_CELL = re.compile(rb'(?<![^,;\t\r\n"])[^,;\t\r\n"\x80-\xff]*+[\x80-\xff][^,;\t\r\n"]*+')
# As Windows writes °C, ±, µL, m² and m³. They say nothing of the language.
_UNIT_SIGN = re.compile(rb"(?<![\x80-\xff])([\xb0\xb1\xb5]|(?<=m)[\xb2\xb3](?!\w))(?![\x80-\xff])")
# The most bytes of a file's plain start that go with its words. They favour the Western pages.
_CONTEXT = 30


def encoding_of(data: bytes, code_page: str | None = None) -> str:
    """The name of a Python codec. UTF-8, UTF-16 and UTF-32 are recognised, and ASCII is UTF-8.

    Other text is in `code_page`, or else in the likeliest one, which is a guess. What is no text
    at all counts as UTF-8, so that decoding it fails.
    """
    found = _likeliest(data)
    if found in _UNICODE:
        return found
    if data.isascii():
        return "utf-8"
    if code_page:
        return code_page
    return (_code_page_of(data) or found) if found else "utf-8"


def _code_page_of(data: bytes) -> str | None:
    """A guess from each distinct word, since a table's digits and repeats mislead chardet."""
    words = b" ".join(dict.fromkeys(cell[0] for cell in _NON_ASCII_CELL.finditer(data)))
    if _UNIT_SIGN.sub(b"", words).isascii():
        return "cp1252"
    start = re.split(rb"[\n\x80-\xff]", data[:_CONTEXT])[0]
    guess = _likeliest(b"%s\n%s\n" % (start, words))
    return guess if guess in _CODE_PAGES else None


def _likeliest(data: bytes) -> str | None:
    import chardet

    guesses = chardet.detect_all(
        data,
        ignore_threshold=True,
        max_bytes=len(data) + 1,
        include_encodings=("ascii", *_UNICODE, *_CODE_PAGES),
        no_match_encoding=None,
        compat_names=False,
    )
    return max(guesses, key=lambda g: g["confidence"] * _PRIOR.get(g["encoding"], 1))["encoding"]
