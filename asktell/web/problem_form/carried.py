"""What a filled form carries without a field to edit it, as TOML in a hidden field.

So the form alone holds the whole problem, and a revision drops only what the person has removed.
"""

from collections.abc import Mapping
from typing import Any

from asktell.files.problems.toml_text import read_toml
from asktell.web.form import Form, malformed


def known_options(form: Form, key: str) -> list[Any]:
    """The choices that a variable had when the form was filled."""
    options = read_toml(form.whole_text(f"{key}.options")).get("choices", [])
    if not isinstance(options, list):
        raise malformed("options")
    return options


def add_kept(form: Form, key: str, problem: dict[str, Any]) -> None:
    """A part of a variable goes with that variable, and what is typed in its place wins."""
    part = read_toml(form.whole_text(f"{key}.toml"))
    if isinstance(specs := part.get("variables"), dict):
        part["variables"] = {name: specs[name] for name in specs if name in problem["variables"]}
    _merge(part, problem)


def _merge(part: Mapping[str, Any], whole: dict[str, Any]) -> None:
    for key, each in part.items():
        if isinstance(each, dict) and isinstance(whole.get(key), dict):
            _merge(each, whole[key])
        elif key in ("limits", "forbidden") and isinstance(each, list):
            whole[key] = [*whole.get(key, ()), *each]
        else:
            whole.setdefault(key, each)
