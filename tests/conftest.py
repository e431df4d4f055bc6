import os
import shutil

import pytest


@pytest.fixture(scope="session")
def program():
    """`program("ngspice")` is its path. Without it the test is skipped, except in CI."""

    def find(name):
        if path := shutil.which(name):
            return path
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed.")

    return find
