"""Reads a person's answers: a line, or at a terminal single keys until they make an answer."""

import codecs
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from asktell.cli import show

_ENTER, _ERASE, _ERASE_LINE, _END_OF_INPUT = "\r\n", "\x7f\b", "\x15", "\x04"
# What an arrow or a function key has sent so far. Its last character is a letter, and no answer.
_UNENDED_SEQUENCE = re.compile(r"\x1b(\[[0-?]*|O)?")


def read_line(name: str, is_whole: Callable[[str], bool] | None = None) -> str:
    """At a terminal, text that `is_whole` needs no Enter. To quit raises `EOFError`."""
    prompt, is_terminal = f"{show.plain(name)}> ", sys.stdin.isatty()
    line = (_by_keys(prompt, is_whole) if is_whole and is_terminal else input(prompt)).strip()
    if not is_terminal:
        click.echo()  # Nothing has echoed the end of the line.
    if line.casefold() in ("quit", "q", "exit"):
        raise EOFError
    return line


def first_word(line: str) -> tuple[str, str]:
    """A command and its argument. A variable may have a command's name, so "skip = 3" has none."""
    first, _, rest = line.partition(" ")
    return "" if rest.lstrip().startswith("=") else first.casefold().rstrip(":"), rest


def _by_keys(prompt: str, is_whole: Callable[[str], bool]) -> str:
    from rich.cells import cell_len

    line = sequence = ""
    with _keyboard() as next_key:
        click.echo(prompt, nl=False)
        while not is_whole(line):
            key = next_key()
            if not key or (key == _END_OF_INPUT and not line):
                raise EOFError
            is_in_sequence = len(sequence) > 1
            sequence = sequence + key if _UNENDED_SEQUENCE.fullmatch(sequence + key) else ""
            if sequence or is_in_sequence:
                continue
            if key in _ENTER:
                break
            if key in _ERASE + _ERASE_LINE:
                kept = line[:-1] if key in _ERASE else ""
                click.echo("\b \b" * (cell_len(line) - cell_len(kept)), nl=False)
                line = kept
            elif key.isprintable():
                click.echo(key, nl=False)
                line += key
    click.echo()
    return line


@contextmanager
def _keyboard() -> Iterator[Callable[[], str]]:
    """Gives the function that waits for one key."""
    if sys.platform == "win32":
        yield click.getchar  # An arrow is one key there, and not printable.
        return
    # `click.getchar` would discard the keys that were typed ahead.
    import termios
    import tty

    descriptor = sys.stdin.fileno()
    decoder = codecs.getincrementaldecoder(sys.stdin.encoding)("replace")

    def next_key() -> str:
        while data := os.read(descriptor, 1):
            if key := decoder.decode(data):
                return key
        return ""

    before = termios.tcgetattr(descriptor)
    try:
        tty.setcbreak(descriptor, termios.TCSANOW)
        yield next_key
    finally:
        termios.tcsetattr(descriptor, termios.TCSANOW, before)
