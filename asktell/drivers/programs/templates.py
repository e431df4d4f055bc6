"""A program's input file, in whatever encoding it was saved."""

import locale
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell import charsets
from asktell.drivers.programs.placeholders import filled
from asktell.errors import AskTellWarning, InvalidValue
from asktell.problem import checks

MAX_TEMPLATE_BYTES = 64 * 2**20
TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")


@dataclass(frozen=True)
class Template:
    """An input file. Its encoding, line ends and permissions carry over to each copy."""

    name: str
    text: str
    encoding: str
    mode: int

    @classmethod
    def load(cls, given: str, code_page: str | None) -> "Template":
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
        try:
            text, encoding = _decoded(path.read_bytes(), code_page)
        except UnicodeError as error:
            raise InvalidValue(f"The template {path} is damaged: {error}.") from None
        return cls(inside_folder(name, "A template's copy"), text, encoding, path.stat().st_mode)

    def check(self, text: str) -> None:
        """Refuse a value that the template's encoding lacks, and say if that is only assumed."""
        is_assumed = not self.encoding.startswith("utf")
        try:
            text.encode(self.encoding, _errors(self.encoding))
        except UnicodeEncodeError:
            raise InvalidValue(
                f"{checks.shown(text)} cannot be written into the template {self.name}, which is "
                f"read as {self.encoding}. Give --encoding, or rename the choice."
            ) from None
        if is_assumed and not text.isascii():
            warnings.warn(
                f"The template {self.name} is not UTF-8, so values go into it as {self.encoding}.",
                AskTellWarning,
                stacklevel=1,
            )

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(filled(self.text, values).encode(self.encoding, _errors(self.encoding)))
        path.chmod(self.mode & 0o777 | 0o600)


def _decoded(data: bytes, code_page: str | None) -> tuple[str, str]:
    """The text, and an encoding that turns it into the same bytes again."""
    system = locale.getencoding() if sys.platform == "win32" else None
    encoding = charsets.encoding_of(data, code_page or system)
    if encoding in ("utf-16", "utf-32"):  # These would be written in this machine's byte order.
        encoding += "-le" if data.startswith(b"\xff") else "-be"
    text = data.decode(encoding, _errors(encoding))
    if text.encode(encoding, _errors(encoding)) == data:
        return text, encoding
    return data.decode("ascii", _errors("ascii")), "ascii"  # cp932 has two codes for some letters.


def inside_folder(name: str, what: str) -> str:
    path = Path(name)
    if path.anchor or ".." in path.parts or not path.parts:
        raise InvalidValue(
            f"{what} lies in each evaluation's own folder, so it needs a relative name, "
            f"not {name!r}."
        )
    return name


def _errors(encoding: str) -> str:
    """Bytes that the encoding does not know pass through unchanged."""
    return "surrogatepass" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
