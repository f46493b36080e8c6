"""A time axis in any calendar, as days since 1970."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError, counted
from bgcli.core.notices import Topic, warn
from bgcli.io.cf.packing import Packing
from bgcli.io.dates import read_date

if TYPE_CHECKING:
    import xarray as xr

_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+)", re.IGNORECASE)
_DAY = np.timedelta64(1, "D")


def holds_dates(variable: "xr.Variable") -> bool:
    if variable.dtype.kind in "OU":
        first = variable.values.flat[0] if variable.size else None
        return hasattr(first, "year") or (isinstance(first, str) and read_date(first, None) is not None)
    return variable.dtype.kind == "M" or bool(_SINCE.match(str(variable.attrs.get("units", ""))))


def days_of(variable: "xr.Variable", title: str, like: "xr.Variable | None" = None) -> FloatArray:
    """NaN where there is no date. A model's calendar keeps its years, months and days, as far as they exist.

    Bounds take their units from the axis that they are `like`.
    """
    if variable.dtype.kind == "M":
        return np.asarray((variable.values - np.datetime64("1970-01-01")) / _DAY)
    numeric = variable.dtype.kind in "iuf"
    ticks, index = np.unique(Packing.of(variable).values(variable) if numeric else variable.values, return_inverse=True)
    known = np.isfinite(ticks) if numeric else np.ones(len(ticks), dtype=bool)
    attributes = (like.attrs if like is not None else {}) | variable.attrs
    moments = _decoded(ticks[known], attributes, title) if numeric else ticks
    days = np.full(len(ticks), np.nan)
    days[known] = [_days(read_date(moment, None) if isinstance(moment, str) else moment) for moment in moments]
    if like is None and (lost := np.flatnonzero(np.isnan(days[known]))).size:
        steps = counted(lost.size, "time step")
        warn(Topic.FILE, f"Left out of {title}: {steps} that the real calendar lacks, such as {moments[lost[0]]}.")
    return days[index].reshape(variable.shape)


def _decoded(numbers: FloatArray, attributes: dict[Any, Any], title: str) -> Any:
    import cftime

    units, calendar = str(attributes.get("units")), str(attributes.get("calendar", "standard")).lower()
    try:
        since = _SINCE.match(units)
        months = since and {"month": 1, "year": 12}.get(since[1].lower().rstrip("s"))
        if since and months and calendar != "360_day":  # They differ in length, so they are counted and not measured.
            start = cftime.num2date(0, f"days since {since[2]}", calendar)
            counts = np.floor(numbers * months + 1e-6).astype(int) + start.month - 1
            return [start.replace(year=start.year + count // 12, month=count % 12 + 1) for count in counts.tolist()]
        return cftime.num2date(numbers, units, calendar)
    except (ValueError, OverflowError, TypeError, KeyError):
        raise InputError(
            f"The times of {title} are in '{units}', in the calendar '{calendar}', which gives no dates. "
            "Mend the units, as in 'days since 2020-01-01'."
        ) from None


def _days(moment: Any) -> float:
    try:
        day = np.datetime64(f"{moment.year:04}-{moment.month:02}-{moment.day:02}")
    except (ValueError, AttributeError):
        return np.nan
    clock = [getattr(moment, part, 0) for part in ("hour", "minute", "second", "microsecond")]
    return float(day.astype(int)) + round(float(np.dot(clock, [3600, 60, 1, 1e-6])), 3) / 86400
