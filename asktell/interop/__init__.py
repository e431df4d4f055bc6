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

# Each adapter's module, the package that it needs, and the extra that brings that.
_ADAPTERS = {
    "GestGenerator": ("gest_generator", "gest_api", "gest"),
    "OptunaSampler": ("optuna_sampler", "optuna", "optuna"),
    "scipy_method": ("scipy_minimize", "scipy", "scipy"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _ADAPTERS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module, package, extra = _ADAPTERS[name]
        require(package, extra=extra, feature=name)
        return getattr(importlib.import_module(f"{__name__}.{module}"), name)
