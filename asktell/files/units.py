"""Tells a unit from other remarks beside a name, and one unit from another. None is converted."""

import re
import unicodedata
from collections.abc import Iterator

MAX_UNIT_LENGTH = 40

# Each is spelt as its key before units are compared.
_SPELLINGS = {
    "%": "percent pct",
    "C": "celsius centigrade oc",
    "F": "fahrenheit",
    "K": "kelvin",
    "s": "sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "g": "gram grams",
    "L": "l litre litres liter liters",
    "M": "molar",
    "mM": "millimolar",
    "eq": "equiv equivs equivalent equivalents",
    "$": "usd",
    "€": "eur",
    "£": "gbp",
}
_SYMBOL_OF = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}
# GC and MS are methods far more often than units, so large prefixes go with few symbols.
_SYMBOL = re.compile(
    r"[fpnumcdhk]?(?:g|m|s|[lL]|mol|M|bar|A|S|T|K|F|H|U|C|Ah|cal|Torr|rad|lm|lx|Gy|Sv|P|St|Nm|bp)"
    r"|[pnumhkMGT]?(?:Pa|Hz|W|Wh|J|V|N|eV|Da|i?B|bit|bps|Bq|[oO]hm|Ω)"
    r"|(?i:[%‰€$£¥Åhdtvwx]|min|eq|pp[mbt]|rpm|psi|atm|mmHg|wt|vol|ee|au|dB|in|ft|lbs?|oz|gal|cc"
    r"|ml|mg|kg|sccm|slm|cps|cfu|od|r[fl]u|fps|px|chf"
    r"|(?:week|month|year|count|cell|cycle|point|byte|piece)s?)"
)
_DEGREES = re.compile(r"[°º˚]|\bdeg(?:rees?)?(?=[CFK]?\b)", re.IGNORECASE)
_BRACKETS = re.compile(r"(.*?) ?[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
# As a Chinese or Japanese keyboard types them.
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")


def is_unit(text: str) -> bool:
    if len(text) > MAX_UNIT_LENGTH or not text.strip() or re.search(r" \d+$", text):
        return False  # "Day 1" is a label.
    plain = _plain(text)
    symbols = re.findall(r"[%‰]|[^-\s\d/·*^().%‰\u2212]+", plain)
    return all(map(_SYMBOL.fullmatch, symbols)) if symbols else plain in ("", "-")


def same_unit(one: str, other: str) -> bool:
    """A bare % also stands for mol% or wt%."""
    short, long = sorted((_comparable(one), _comparable(other)), key=len)
    return short == long or (short == "%" and "%" in long)


def unbracketed(text: str) -> str:
    """The unit in a cell such as "(°C)" or "in °C"."""
    text = text.strip().translate(_WIDE_BRACKETS)
    parts = _BRACKETS.fullmatch(text) if len(text) <= MAX_UNIT_LENGTH else None
    return (parts[2] if parts and not parts[1] else text).strip().removeprefix("in ")


def splits(title: str, declared: str = "") -> Iterator[tuple[str, str]]:
    """Each way to read a title as a name and a unit: "temp (°C)", "temp / °C", "% yield"."""
    title = " ".join(title.translate(_WIDE_BRACKETS).split())
    if len(title) > 200:
        return
    if parts := _BRACKETS.fullmatch(title):
        found = [(parts[1], unbracketed(parts[2]))]
    else:
        gaps = re.finditer(r" in | ?[/,] ?|[ _]|(?=[%°])", title)
        found = [(title[: gap.start()], title[gap.end() :]) for gap in gaps if gap.start()]
        # A letter on its own is more likely a label, as in "reactor A".
        found = [each for each in found if not _is_label(each[1], declared)]
        found += [(title[1:].strip(), "%")] if title.startswith("%") else []
    for name, unit in found:
        if name and (is_unit(unit) or (declared and same_unit(unit, declared))):
            yield name, unit


def _is_label(text: str, declared: str) -> bool:
    is_letter = len(text) == 1 and text.isalpha()
    return is_letter and not (declared and (text in "CFK" or same_unit(text, declared)))


def _plain(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", _DEGREES.sub("", unit)).replace("\u03bc", "u")
    unit = _DEGREES.sub("", unit).replace(" per ", "/").replace("a.u.", "au")
    return re.sub(r"[^\W\d]+", lambda word: _SYMBOL_OF.get(word[0].lower(), word[0]), unit).strip()


def _comparable(unit: str) -> str:
    """Case counts only for a leading m: RPM is rpm, but mM is not MM."""
    plain = re.sub(r"mol ?/ ?[lL]\b", "M", _plain(unit))
    plain = re.sub(r"(?<![^\W\d])M", "\0", plain)
    return re.sub(r"[\s.^]", "", plain).casefold()
