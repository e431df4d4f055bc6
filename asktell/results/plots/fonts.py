"""Fonts for the letters that matplotlib's own lacks, such as Chinese ones."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.text import Text

# The texts of the picture being drawn that no font has. None if its viewer is to find the fonts.
_UNDRAWN = ContextVar[set[str] | None]("undrawn", default=None)


@contextmanager
def lettering(as_text: bool) -> Iterator[set[str]]:
    """While one picture is drawn. It collects the texts for which `can_draw` was false."""
    undrawn = set[str]()
    token = _UNDRAWN.set(None if as_text else undrawn)
    try:
        yield undrawn
    finally:
        _UNDRAWN.reset(token)


def can_draw(text: str) -> bool:
    undrawn = _UNDRAWN.get()
    if undrawn is None or all(ord(each) in _installed() for each in lacking(text)):
        return True
    undrawn.add(text)
    return False


def lacking(text: str) -> list[str]:
    """The letters that the usual font does not have."""
    if text.isascii():
        return []
    known = _letters(font_manager.findfont(font_manager.FontProperties()))
    return [each for each in text if ord(each) not in known and each.isprintable()]


def words_of(figure: Figure) -> str:
    return "".join(each.get_text() for each in figure.findobj(Text))


def add_fallbacks(figure: Figure) -> None:
    """Give the figure's texts the installed fonts that have its other letters."""
    paths = dict.fromkeys(_installed().get(ord(each), "") for each in lacking(words_of(figure)))
    if families := [_registered(path) for path in paths if path]:
        for each in figure.findobj(Text):
            each.set_fontfamily([*rcParams["font.family"], *families])


@cache
def _installed() -> dict[int, str]:
    """The file of a font for each letter. Matplotlib's own list misses those installed after it."""

    def rank(path: str) -> tuple[bool, bool, str]:
        name = Path(path).name.lower()
        is_styled = any(each in name for each in ("bold", "italic", "oblique", "light", "thin"))
        return is_styled, "serif" in name, name

    paths: dict[int, str] = {}
    for path in sorted(font_manager.findSystemFonts(), key=rank, reverse=True):
        if "lastresort" not in Path(path).name.lower():  # It has a box for every letter.
            with suppress(OSError, RuntimeError):
                font = font_manager.get_font(path)
                paths |= dict.fromkeys(font.get_charmap() if font.scalable else (), path)
    return paths


@cache
def _letters(path: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(path).get_charmap())


@cache
def _registered(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return font_manager.get_font(path).family_name
