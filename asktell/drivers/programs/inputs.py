"""Puts a point's values into a program's arguments and input files.

Only `{name}` and `{name:format}` with a known name are replaced, once, so a value stays text and
the braces of other languages stay as they are. `{{name}}` gives a literal `{name}`.
"""

import codecs
import difflib
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell.errors import AskTellWarning, InvalidValue
from asktell.problem import checks

MAX_TEMPLATE_BYTES = 64 * 2**20
TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
_ANY_PLACEHOLDER = re.compile(r"(?<![{$])\{([^\W\d]\w*)(?::[^{}\s]*)?\}")


@dataclass(frozen=True)
class Template:
    """An input file. Its encoding, line ends and permissions carry over to each copy."""

    name: str
    text: str
    encoding: str
    mode: int

    @classmethod
    def load(cls, given: str) -> "Template":
        """`given` is a path, or PATH=NAME."""
        path = Path(given)
        if "=" in given and not path.exists():
            source, name = given.rsplit("=", 1)
            path = Path(source)
        else:
            name = path.stem if path.suffix in TEMPLATE_SUFFIXES else path.name
        if not path.is_file():
            raise InvalidValue(f"There is no template file {path}.")
        if path.stat().st_size > MAX_TEMPLATE_BYTES:
            raise InvalidValue(f"The template {path} is over {MAX_TEMPLATE_BYTES >> 20} MB.")
        data = path.read_bytes()
        encoding = encoding_of(data)
        text = data.decode(encoding, _errors(encoding))
        return cls(inside_folder(name, "A template's copy"), text, encoding, path.stat().st_mode)

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(filled(self.text, values).encode(self.encoding, _errors(self.encoding)))
        path.chmod(self.mode & 0o777 | 0o600)


def encoding_of(start: bytes) -> str:
    """Windows tools often write UTF-16."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    return marks.get(start[:2], "utf-8")


def inside_folder(name: str, what: str) -> str:
    path = Path(name)
    if path.anchor or ".." in path.parts or not path.parts:
        raise InvalidValue(
            f"{what} lies in each evaluation's own folder, so it needs a relative name, "
            f"not {name!r}."
        )
    return name


def filled(text: str, values: Mapping[str, Any]) -> str:
    def replace(found: re.Match[str]) -> str:
        if found["literal"]:
            return found["literal"]
        value = values[found["name"]]
        try:
            return format(value, found["format"] or "")
        except (ValueError, TypeError) as error:
            raise InvalidValue(f"{found[0]} cannot show {checks.shown(value)}: {error}.") from None

    return _placeholders(values).sub(replace, text)


def check_names(
    arguments: Sequence[str],
    templates: Sequence[Template],
    variables: Collection[str],
    others: Collection[str],
) -> None:
    """Catch a misspelt placeholder, before the budget is spent on a value that never changes."""
    texts = [*arguments, *(template.text for template in templates)]
    known = [*variables, *others]
    used = {found["name"] for text in texts for found in _placeholders(known).finditer(text)}
    unused = [name for name in variables if name not in used]
    if not unused:
        return
    folded = [name.casefold() for name in unused]
    for text in texts:
        for found in _ANY_PLACEHOLDER.finditer(text):
            name = found[1]
            stands_alone = text == found[0] or text.endswith(f"={found[0]}")
            if name not in known and (
                stands_alone or difflib.get_close_matches(name.casefold(), folded, cutoff=0.75)
            ):
                raise InvalidValue(
                    f"{found[0]} names no variable. {checks.suggestion(name, unused)}"
                )
    if len(unused) < len(variables):
        warnings.warn(
            f"No placeholder names {checks.shown(unused)}. The program gets those values only "
            "as JSON on its standard input.",
            AskTellWarning,
            stacklevel=2,
        )


def _placeholders(names: Collection[str]) -> re.Pattern[str]:
    name = "|".join(map(re.escape, names))
    spec = r"[^{}\n]{0,20}"
    return re.compile(
        rf"\{{(?P<literal>\{{(?:{name})(?::{spec})?\}})\}}"
        rf"|\{{(?P<name>{name})(?::(?P<format>{spec}))?\}}"
    )


def _errors(encoding: str) -> str:
    """Bytes of any other encoding pass through unchanged."""
    return "surrogateescape" if encoding == "utf-8" else "replace"
