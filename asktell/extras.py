"""Optional dependencies: a feature that lacks one names the extra to install."""

import importlib

from asktell.errors import MissingExtra


def require(module: str, *, extra: str, feature: str) -> None:
    """Import `module`, or explain that `feature` needs asktell's `extra`."""
    try:
        importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{feature} needs {module}, which comes with the '{extra}' extra: "
            f"install asktell[{extra}]."
        ) from error
