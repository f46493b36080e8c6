"""A second search for data whose depth and distance share no scale.

The usual search starts near isotropy, and keeps ratios between 0.01 and 1. Among boreholes that are kilometres apart
and metres deep it never feels the correlation between holes. The second one starts from the proportions of the data's
own bounding box, so it does the same in any unit of depth. It is kept only where it fits clearly better.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bgcli.core import notices
from bgcli.core.covariance.parameters import Free, Path, Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import BgcliError
from bgcli.core.estimation.result import Fit
from bgcli.core.notices import Topic, warn

_SECTION = 0.05
"""A plane that is thinner than this may be a vertical section."""
_LEEWAY = 1000.0
"""The factor by which a ratio may differ from the proportions of the box."""
_FIRST_SCALE = 0.15
_THIN = 0.01
_LIKELIER, _CLOSER = 0.5, 0.95
"""A clearly better fit gains so much in a log-likelihood, or multiplies a sum of squares by at most so much."""


def better_of_both(
    template: Template[Covariance], usual: Fit, data: Observations, fit_to: Callable[[Template[Covariance]], Fit]
) -> tuple[Template[Covariance], Fit]:
    """The template and its `usual` fit, or else the proportioned template and its fit."""
    if (second := proportioned(template, data)) is None:
        return template, usual
    try:
        with notices.held():  # The usual fit has said the same.
            fit = fit_to(second)
    except BgcliError:
        return template, usual
    bar = _CLOSER * usual.objective if usual.method == "wls" else usual.objective - _LIKELIER
    return (second, fit) if fit.objective < bar else (template, usual)


def warn_of_blurred_layers(fit: Fit, data: Observations) -> None:
    """Bins and directions are drawn in the data's own units, so between holes they mix all the layers."""
    if fit.method != "wls" or not any(path[-1] == "ratio_z" for path in fit.estimated):
        return
    width, height = _box(data)
    if data.space.tolerance < height < _THIN * width:
        warn(
            Topic.FIT,
            f"The data are {width / height:,.0f} times as wide as they are deep. The bins of a variogram mix such "
            "layers, so ratio_z may be far off. Give depth in a smaller unit, or use ⟨method=reml⟩.",
        )


def proportioned(template: Template[Covariance], data: Observations) -> Template[Covariance] | None:
    """The template with starts and bounds from the data's box, where the user gave none. None if they do not apply."""
    name = {2: "ratio", 3: "ratio_z"}.get(data.space.dim)
    ratios = [path for path in template.free if path[-2:] == ("anisotropy", name) and path[:-2] not in template.shared]
    if not ratios:
        return None
    width, height = _box(data)
    if min(width, height) <= data.space.tolerance or (name == "ratio" and height > _SECTION * width):
        return None
    natural = height / width
    highest = natural * _LEEWAY if name == "ratio_z" else 1.0
    wanted: dict[Path, Free] = {}
    for k, path in enumerate(ratios):
        wanted[path] = Free(start=natural, min=natural / _LEEWAY, max=highest)
        wanted[(*path[:-2], "family", "scale")] = Free(start=_FIRST_SCALE * width / 3**k)
        if name == "ratio":
            wanted[(*path[:-1], "azimuth")] = Free(start=90.0 if np.ptp(data.points[:, 0]) == width else 0.0)
        else:
            wanted |= {(*path[:-1], angle): Free(start=0.0) for angle in ("dip", "roll")}
    free = {path: _filled(given, wanted[path]) if path in wanted else given for path, given in template.free.items()}
    return None if free == template.free else replace(template, free=free)


def _box(data: Observations) -> tuple[float, float]:
    """The width and the height of the data: in 3-D across the map and in depth, in 2-D the longer and shorter side."""
    sides = np.ptp(data.points[:, : data.space.axes], axis=0).tolist()
    return (math.hypot(*sides[:2]), sides[2]) if data.space.dim == 3 else (max(sides), min(sides))


def _filled(given: Free, wanted: Free) -> Free:
    """What the user has given, and the `wanted` start and bounds as far as they agree with it."""
    if given.prior:
        return given
    start = wanted.start if given.start is None else given.start
    assert start is not None
    start = min(max(start, -math.inf if given.min is None else given.min), math.inf if given.max is None else given.max)
    low = wanted.min and min(wanted.min, start) if given.min is None else given.min
    high = wanted.max and max(wanted.max, start) if given.max is None else given.max
    return replace(given, start=start, min=low, max=high)
