"""The modules that draw figures, for code that may never draw one.

Naming a function, as in `figures.maps.map_figure`, imports nothing. Matplotlib is loaded when one is called.
"""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from bgcli.core.frozen import frozen

__all__ = [
    "boxes",
    "chances",
    "contours",
    "design",
    "effects",
    "fits",
    "lattice",
    "maps",
    "models",
    "pattern_times",
    "periods",
    "points",
    "style",
    "sweeps",
    "tonnage",
    "validation",
    "variogram_maps",
    "variograms",
    "varying",
    "volumes",
]


@frozen
class _Deferred:
    module: str

    def __getattr__(self, function: str) -> Any:
        return partial(_call, self.module, function)


def _call(module: str, function: str, *arguments: Any, **keywords: Any) -> Any:
    return getattr(import_module(f"bgcli.plots.{module}"), function)(*arguments, **keywords)


if TYPE_CHECKING:
    from bgcli.plots import (
        boxes,
        chances,
        contours,
        design,
        effects,
        fits,
        lattice,
        maps,
        models,
        pattern_times,
        periods,
        points,
        style,
        sweeps,
        tonnage,
        validation,
        variogram_maps,
        variograms,
        varying,
        volumes,
    )
else:
    globals().update({module: _Deferred(module) for module in __all__})
