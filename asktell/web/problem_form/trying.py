"""Finds the field that breaks a rule, by trying a problem that is sound but for that field."""

from collections.abc import Mapping
from typing import Any

from asktell.files.problems.reading import problem_from_dict
from asktell.problem.settings import Settings
from asktell.problem.space import Space
from asktell.web.form import Form

SOUND_RANGE = {"low": 0, "high": 1}
SOUND_VARIABLES = {"any variable": SOUND_RANGE}


def try_out(form: Form, field: str, **problem: Any) -> None:
    with form.blaming(field):
        settings_of(problem_from_dict({"variables": SOUND_VARIABLES, **problem})).check_storable()


def settings_of(keywords: Mapping[str, Any]) -> Settings:
    rest = {key: each for key, each in keywords.items() if key not in ("space", "was")}
    return Settings.checked(Space(keywords["space"]), rest)
