"""Only oldest.sh beside this file runs this test."""

import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
FOR_USERS = [
    packages
    for extra, packages in PROJECT["optional-dependencies"].items()
    if not extra.startswith(("dev", "bench"))
]
REQUIRED = sorted(set(PROJECT["dependencies"]).union(*FOR_USERS))


@pytest.mark.parametrize("requirement", [Requirement(each) for each in REQUIRED], ids=str)
def test_the_floor_is_what_is_installed(requirement):
    """Where another package needs a newer version, the floor would go untested."""
    installed = Version(metadata.version(requirement.name)).release
    for floor in (each.version for each in requirement.specifier if each.operator == ">="):
        release = Version(floor).release
        assert installed[: len(release)] == release, "Raise the floor to what can be installed."
