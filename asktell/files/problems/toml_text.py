"""The TOML of a problem file: read within limits, and written as a person would write it."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

from asktell.errors import InvalidValue
from asktell.problem import checks

# tomllib's memory grows as the square of a key's parts, and by up to a kilobyte with each table.
MAX_KEY_PARTS = 8
MAX_TABLES = 100_000
MAX_DEPTH = 16
MAX_NUMBER_LENGTH = 300

# What a word processor, a web page or a habit from Python does to a file.
_REPAIRS = (
    (r"[\u00a0\u202f]", " "),
    (r"[\u201c\u201d\u201e]", '"'),
    (r"(?m)^```.*$", ""),
    (r"(?<==) ?(True|TRUE)\b", " true"),
    (r"(?<==) ?(False|FALSE)\b", " false"),
)
# Up to its end or the line's: a text that is never closed must not be searched again and again.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|#.*+'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?"
)
_DOTTED = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+)++([=\]])?")

_WIDTH = 100
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}
# Also what a terminal would obey, or an editor show in another order.
_UNSAFE = re.compile(r'["\\\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]')
_TABLES = ("objectives", "constraints", "variables", "was")
_LISTS = ("limits", "forbidden")


def _check_extent(text: str) -> None:
    bare = _TEXT_OR_COMMENT.sub(lambda match: "" if match[0][0] == "#" else "x", text)
    tables = bare.count("[") + bare.count("{")
    for dotted in _DOTTED.finditer(bare):
        if (dots := dotted[0].count(".")) >= MAX_KEY_PARTS:
            raise InvalidValue(f"A key may have at most {MAX_KEY_PARTS} parts between its dots.")
        tables += dots if dotted[1] else 0
    if tables > MAX_TABLES:
        raise InvalidValue(f"A problem file may have at most {MAX_TABLES:,} tables and lists.")
    if re.search(rf"(?<!\w)\d\w{{{MAX_NUMBER_LENGTH}}}", bare):
        raise InvalidValue(f"A number may have at most {MAX_NUMBER_LENGTH} digits.")
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    if max(accumulate(steps), default=0) > MAX_DEPTH:
        raise InvalidValue(
            f"Tables and lists may be nested at most {MAX_DEPTH} deep. Look for an unclosed one."
        )


def read_toml(text: str) -> dict[str, Any]:
    try:
        try:
            _check_extent(text)
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            for pattern, replacement in _REPAIRS:
                text = re.sub(pattern, replacement, text)
            _check_extent(text)
            return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else text.rstrip().rpartition("\n")[2]
        if "overwrite" in str(error) or "twice" in str(error):
            cure = "Give each name only once."
        elif re.search(r"= *-?\d+,\d", line):
            cure = "Write numbers with a decimal point."
        else:
            cure = 'Write name = value, with text in "quotes" and each { ... } on one line.'
        raise InvalidValue(
            f"The problem is not valid TOML: {error}, in {checks.shown(line.strip())}. {cure}"
        ) from None


def toml_text(problem: Mapping[str, Any], remarks: tuple[str, ...] = ()) -> str:
    """`remarks` become comments at the top."""
    top = {key: value for key, value in problem.items() if key not in (*_TABLES, *_LISTS)}
    blocks = [[f"# {_escaped(remark, keep=True)}" for remark in remarks], list(_lines(top))]
    blocks += [[f"[{key}]", *_lines(problem[key], True)] for key in _TABLES if problem.get(key)]
    blocks += [[f"[[{key}]]", *_lines(each)] for key in _LISTS for each in problem.get(key, ())]
    return "\n".join("".join(f"{line}\n" for line in block) for block in blocks if block)


def _lines(table: Mapping[str, Any], aligned: bool = False) -> Iterator[str]:
    width = min(max((len(_key(key)) for key in table), default=0), 30) * aligned
    for key, value in table.items():
        start = f"{_key(key):{width}} = "
        is_long = len(start + _value(value)) > _WIDTH
        yield start + _value(value, is_long)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any, wrapped: bool = False) -> str:
    if value is None:
        return "{}"  # TOML has no null.
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'"{_escaped(value)}"'
    if isinstance(value, Mapping):
        pairs = (f"{_key(key)} = {_value(each, wrapped)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        items = [_value(each) for each in value]
        return _wrapped(items) if wrapped else f"[{', '.join(items)}]"
    return repr(value)


def _wrapped(items: list[str]) -> str:
    lines = [" "]
    for item in items:
        if lines[-1].strip() and len(lines[-1] + item) + 2 > _WIDTH:
            lines.append(" ")
        lines[-1] += f" {item},"
    return "\n".join(["[", *lines, "]"])


def _escaped(text: str, keep: bool = False) -> str:
    """With `keep`, quotation marks and backslashes stay."""

    def escape(match: re.Match[str]) -> str:
        if keep and match[0] in '"\\':
            return match[0]
        return _ESCAPES.get(match[0]) or f"\\u{ord(match[0]):04X}"

    return _UNSAFE.sub(escape, text)
