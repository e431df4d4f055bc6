"""asktell behind other libraries' interfaces.

Each adapter loads when it is first named, so none needs the packages of the others.
"""

import importlib
from typing import TYPE_CHECKING, Any

from asktell.errors import require

if TYPE_CHECKING:
    from asktell.interop.gest_generator import GestGenerator
    from asktell.interop.optuna_sampler import OptunaSampler
    from asktell.interop.scipy_minimize import scipy_method

__all__ = ["GestGenerator", "OptunaSampler", "scipy_method"]

_ADAPTERS = {
    "GestGenerator": "gest_generator",
    "OptunaSampler": "optuna_sampler",
    "scipy_method": "scipy_minimize",
}
# The optional package that an adapter needs, and the extra that brings it.
_EXTRAS = {"GestGenerator": ("gest_api", "gest"), "OptunaSampler": ("optuna", "optuna")}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _ADAPTERS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name in _EXTRAS:
            package, extra = _EXTRAS[name]
            require(package, extra=extra, feature=name)
        return getattr(importlib.import_module(f"{__name__}.{_ADAPTERS[name]}"), name)
