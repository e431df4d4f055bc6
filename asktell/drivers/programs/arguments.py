"""What text can reach a program unchanged as an argument. All other text is refused."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from asktell.errors import InvalidValue
from asktell.problem import checks

# cmd.exe reads a batch file's arguments, and again wherever the file uses them. No quoting holds.
_CMD_SYNTAX = re.compile(r'["%!^&|<>\r\n]')
# It also splits an argument at these, unless a space has caused it to be quoted.
_CMD_SEPARATORS = re.compile(r"[,;=]")
# As in `sh -c` or `ssh host bash -l -c`, after which comes a script.
_SHELL_COMMAND = re.compile(r"(?:^| )(?:ba|da|k|z|t?c|fi)?sh(?:\.exe)?(?: -\S+)* -[a-z]*c[a-z]*$")
_SHELL_SYNTAX = re.compile(r"""[;&|<>$`\\"'\r\n]""")
_CURE = "Pass it in a --template or on standard input instead"


def check_command(words: Sequence[str]) -> None:
    """A whole command line, with its placeholders filled in."""
    program, *arguments = words
    for word in words:
        _check_is_text(word)
    if _is_batch_file(program):
        for argument in arguments:
            _check_lacks(_CMD_SYNTAX, argument)
        # Its own path is read only once, so quotes do protect it.
        _check_lacks(re.compile(r"%.*%" if " " in program else r"%.*%|[&^]"), program)


def check_value(text: str, before: Sequence[str]) -> None:
    """What one placeholder becomes, in the argument that follows the words `before`."""
    _check_is_text(text)
    program = before[0]
    is_script = _SHELL_COMMAND.search(" ".join(Path(word).name for word in before))
    if is_script and (found := _SHELL_SYNTAX.search(text)):
        raise InvalidValue(
            f"The shell would act on the {found[0]!r} in {checks.shown(text)}. Pass the value as "
            """an argument after the script, as in: sh -c 'solve "$1"' sh {NAME}"""
        )
    if _is_batch_file(program):
        _check_lacks(_CMD_SYNTAX, text)
        if " " not in text:
            _check_lacks(_CMD_SEPARATORS, text)


def _is_batch_file(program: str) -> bool:
    # Windows ignores dots and spaces at the end of a name.
    return sys.platform == "win32" and program.rstrip(". ").lower().endswith((".bat", ".cmd"))


def _check_is_text(text: str) -> None:
    if "\0" in text:
        raise InvalidValue(f"No argument can hold the NUL in {checks.shown(text)}. {_CURE}.")
    try:
        os.fsencode(text)
    except UnicodeEncodeError as error:
        raise InvalidValue(
            f"An argument here is in {error.encoding}, which lacks {checks.shown(text)}. {_CURE}."
        ) from None


def _check_lacks(pattern: re.Pattern[str], text: str) -> None:
    if found := pattern.search(text):
        raise InvalidValue(
            f"A batch file runs in cmd.exe, which would act on the {found[0][0]!r} in "
            f"{checks.shown(text)}. {_CURE}, or name the program that the batch file starts."
        )
