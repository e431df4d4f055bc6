"""Sends an objective to a worker, so that it can start processes there as it does in the caller.

cloudpickle copies what a script defines, but `multiprocessing` looks a function up by its name in
`__main__`. So the worker gets a `__main__` with those names, and the caller's start method.
"""

import io
import multiprocessing
import pickle
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.script_names: dict[str, Any] = {}

    def reducer_override(self, item: Any) -> Any:
        name = item.__qualname__ if isinstance(item, FunctionType | type) else None
        if name is not None and vars(sys.modules["__main__"]).get(name) is item:
            self.script_names[name] = item
        return super().reducer_override(item)


def packed(objective: Callable[[Any], Any]) -> bytes:
    script, pickler = sys.modules["__main__"], _Pickler(file := io.BytesIO())
    # A process that is spawned, and not forked, imports the script from here.
    module = getattr(getattr(script, "__spec__", None), "name", None)
    origin = module, getattr(script, "__file__", None)
    method = multiprocessing.get_start_method(allow_none=True)
    # The names are filled in while the objective, which comes first, is pickled.
    pickler.dump((objective, pickler.script_names, origin, method))
    return file.getvalue()


def unpacked(data: bytes) -> Any:
    """The objective. Call it in a worker only."""
    objective, names, (module, file), method = pickle.loads(data)
    script = sys.modules["__main__"] = ModuleType("__main__")
    vars(script).update(names)
    script.__spec__ = module and ModuleSpec(module, None)
    if file is not None:
        script.__file__ = file
    multiprocessing.set_start_method(method, force=True)
    return objective
