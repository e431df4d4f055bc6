"""The TOML of a problem file: read within limits, and written with a line for each variable."""

import re
from collections.abc import Mapping
from typing import Any

from asktell.errors import InvalidValue
from asktell.problem import checks

MAX_TABLES = 100_000
MAX_DEPTH = 16
MAX_DIGITS = 300

_TOO_DEEP = f"Tables, lists and dotted keys may be nested at most {MAX_DEPTH} deep."
_TOO_MANY = f"A problem file may have at most {MAX_TABLES:,} tables and lists."
_TOO_LONG = f"A whole number may have at most {MAX_DIGITS} digits."
# A heading or a dotted key. Parsing takes memory for each part, so they are counted before that.
_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DOTTED = re.compile(rf"(?m)^[ \t\[]*+((?:{_PART})++)[^\n,=\]]*+[=\]]")
_TABLES = ("objectives", "constraints", "output_bounds", "variables", "was")
_LISTS = ("limits", "forbidden", "scenarios")
_WIDTH = 100
# The equals signs below a heading line up, after keys of up to this length.
_ALIGNED = 30
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
# TOML allows these, but a terminal would obey them, or an editor show the text in another order.
_UNSAFE = re.compile(r"[\x80-\x9f\u2028-\u202e\u2066-\u2069]")


def read_toml(text: str) -> dict[str, Any]:
    import tomli  # Unlike tomllib, it refuses a key whose thousands of parts would fill the memory.

    dots = [key.count(".") for key in _DOTTED.findall(text)]
    if max(dots, default=0) > MAX_DEPTH or sum(dots) > MAX_TABLES:
        raise InvalidValue(_TOO_DEEP if max(dots) > MAX_DEPTH else _TOO_MANY)
    try:
        document = tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        line = text[: error.pos].rpartition("\n")[2] + text[error.pos :].partition("\n")[0]
        if "overwrite" in error.msg or "twice" in error.msg:
            cure = "Give each name only once."
        elif re.search(r"= *-?\d+,\d", line):
            cure = "Write numbers with a decimal point."
        elif odd := re.search(r"[\u00a0\u202f\u201c-\u201e]", line):
            cure = f"Type a plain space or quotation mark in place of {odd[0]!r}."
        elif not line.partition("=")[0].isascii():
            cure = 'Put a name with other letters than A to Z in "quotes".'
        else:
            cure = 'Write name = value, with text in "quotes", and true or false in lower case.'
        where = f", in {checks.shown(line.strip())}" if line.strip() else ""
        raise InvalidValue(f"The problem is not valid TOML: {error}{where}. {cure}") from None
    except RecursionError:
        raise InvalidValue(_TOO_DEEP) from None
    except ValueError:  # Python's own limit on digits.
        raise InvalidValue(_TOO_LONG) from None
    if _count_tables(document, 0) - 1 > MAX_TABLES:
        raise InvalidValue(_TOO_MANY)
    return document


def _count_tables(value: Any, depth: int) -> int:
    """Lists count too. It refuses what is too deep or too long to be quoted in a message."""
    if isinstance(value, int) and abs(value) >= 10**MAX_DIGITS:
        raise InvalidValue(_TOO_LONG)
    if not isinstance(value, dict | list):
        return 0
    if depth > MAX_DEPTH:
        raise InvalidValue(_TOO_DEEP)
    members = value.values() if isinstance(value, dict) else value
    return 1 + sum(_count_tables(each, depth + 1) for each in members)


def toml_text(problem: Mapping[str, Any], remarks: tuple[str, ...] = ()) -> str:
    """`remarks` become comments at the top."""
    top = {key: value for key, value in problem.items() if key not in (*_TABLES, *_LISTS)}
    blocks = ["".join(f"# {_CONTROL.sub(_escape, remark)}\n" for remark in remarks), _lines(top)]
    # An empty table of objectives says that there are none.
    tables = [
        key for key in _TABLES if problem.get(key) or (key == "objectives" and key in problem)
    ]
    blocks += [f"[{key}]\n{_lines(problem[key], _ALIGNED)}" for key in tables]
    blocks += [f"[[{key}]]\n{_lines(each)}" for key in _LISTS for each in problem.get(key, ())]
    text = "\n".join(filter(None, blocks))
    if line := re.search(r"(?m)^.*[\ud800-\udfff].*", text):
        raise InvalidValue(f"TOML cannot hold {checks.shown(line[0])}: it is not valid Unicode.")
    return _UNSAFE.sub(_escape, text)


def _escape(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"


def _lines(table: Mapping[str, Any], aligned: int = 0) -> str:
    import tomlkit

    keys = {tomlkit.key(name).as_string(): each for name, each in table.items()}
    width = min(max(map(len, keys), default=0), aligned)
    return "".join(f"{key:{width}} = {_inline(each).as_string()}\n" for key, each in keys.items())


def _inline(value: Any) -> Any:
    import tomlkit
    from tomlkit.container import Container
    from tomlkit.items import InlineTable, Trivia

    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(len(array.as_string()) > _WIDTH)
    if isinstance(value, Mapping | None):  # TOML has no null.
        # tomlkit.inline_table() looks for each key's place, which takes quadratic time.
        table = InlineTable(Container(parsed=True), Trivia(), new=True)
        table.update({key: _inline(each) for key, each in (value or {}).items()})
        if members := table.value.body:
            members[0][1].trivia.indent = members[-1][1].trivia.trail = " "
        return table
    return tomlkit.item(value)
