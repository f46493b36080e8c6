"""Parts of NumPy that SciPy loads and no command uses."""

from importlib import import_module
from types import ModuleType
from typing import Any

_UNUSED = ("f2py", "testing")


class _Deferred(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


def defer_unused() -> None:
    """SciPy copies every attribute of NumPy, which imports them all. These stand-ins load on their first real use."""
    import numpy as np

    for name in _UNUSED:
        vars(np).setdefault(name, _Deferred(f"numpy.{name}"))
