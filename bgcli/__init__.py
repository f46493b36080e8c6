"""A geostatistics workbench. The names in `__all__` are its Python interface; everything else is private.

They load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bgcli.core.errors import BgcliError, ComputationError, InputError
from bgcli.version import __version__ as __version__

if TYPE_CHECKING:
    from bgcli.core.notices import BgcliWarning
    from bgcli.workflows.api import crossval, design, fit, krige, run, simulate, variogram
    from bgcli.workflows.estimator import Kriging
    from bgcli.workflows.python.raster import Raster
    from bgcli.workflows.result import Result


__all__ = [
    "BgcliError",
    "BgcliWarning",
    "ComputationError",
    "InputError",
    "Kriging",
    "Raster",
    "Result",
    "crossval",
    "design",
    "fit",
    "krige",
    "run",
    "simulate",
    "variogram",
]

_HOMES = {
    "BgcliWarning": "core.notices",
    "Kriging": "workflows.estimator",
    "Raster": "workflows.python.raster",
    "Result": "workflows.result",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'bgcli' has no attribute '{name}'")
    return getattr(import_module(f"bgcli.{_HOMES.get(name, 'workflows.api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
