"""Dates as people write them. One layout must fit a whole column; one that leaves doubt is refused."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from bgcli.core.errors import InputError

_LAYOUTS = (
    *(f"%Y{s}%m{s}%d" for s in "-/."),
    *(f"{a}{s}{b}{s}{year}" for year in ("%Y", "%y") for s in "/.-" for a, b in (("%d", "%m"), ("%m", "%d"))),
    *(f"%d{s}{month}{s}{year}" for year in ("%Y", "%y") for s in (" ", "-", "/", "") for month in ("%b", "%B")),
    *(f"{month} %d{s} %Y" for s in (",", "") for month in ("%b", "%B")),
    *("%Y-%m", "%b %Y", "%B %Y"),
)
_CLOCK = re.compile(r"(.+?)[ T,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?(?: ?(?:Z|UTC|GMT))?", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1)
SPREADSHEET_EPOCH = 25569
"""The serial number that spreadsheets give to 1970-01-01."""
LAST_SERIAL = 2_958_466
"""And that of the end of 9999-12-31, their last day."""


def read_date(text: str, layout: str | None) -> datetime | None:
    """The moment that `text` names in a strptime layout, perhaps with a time of day after it, or in ISO 8601."""
    if len(text) > 80:
        return None
    try:
        if layout is None:
            return datetime.fromisoformat(text.removesuffix(" UTC")) if text[4:5] == "-" or "T" in text else None
        if "%H" in layout or "%I" in layout or not (clock := _CLOCK.fullmatch(text)):
            return datetime.strptime(text, layout)
        day, hours, minutes, seconds, half = clock.groups()
        hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
        if hour > 24 or int(minutes) > 59:
            return None
        return datetime.strptime(day, layout) + timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds or 0))
    except (ValueError, OverflowError, re.error):
        return None


def looks_like_date(text: str, given: str | None) -> bool:
    return any(map(str.isdigit, text)) and any(read_date(text, layout) for layout in (None, given, *_LAYOUTS))


def read_days(texts: list[str], given: str | None, place: Callable[[int], str]) -> tuple[list[float], str | None]:
    """Days since 1970-01-01 (UTC where there is a zone) of distinct texts, and the layout of any not in ISO 8601."""
    moments = [(given and read_date(text, given)) or read_date(text, None) for text in texts]
    layout = given
    if odd := [k for k, moment in enumerate(moments) if moment is None]:
        if given:
            raise InputError(f"{place(odd[0])} does not fit ⟨date_format='{given}'⟩.")
        layout = _layout([texts[k] for k in odd], lambda k: place(odd[k]))
        moments = [moment or read_date(text, layout) for moment, text in zip(moments, texts, strict=True)]
    return [_days(moment) for moment in moments if moment], layout


def _layout(texts: list[str], place: Callable[[int], str]) -> str:
    layouts = list(_LAYOUTS)
    doubtful = None
    for k, text in enumerate(texts):
        readings = {layout: moment for layout in layouts if (moment := read_date(text, layout))}
        if not readings:
            raise InputError(
                f"{place(k)} is not a date{' in the layout of those above it' * (k > 0)}. "
                "Correct it, or give the layout, as in ⟨date_format='%d/%m/%Y'⟩."
            )
        layouts = list(readings)
        if doubtful is None and len(set(readings.values())) > 1:
            doubtful = k
    if len(layouts) > 1 and doubtful is not None:
        raise InputError(
            f"{place(doubtful)} could have the day or the month first. "
            f"Say which, with ⟨date_format='{layouts[0]}'⟩ or ⟨date_format='{layouts[1]}'⟩."
        )
    return layouts[0]


def _days(moment: datetime) -> float:
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)) / timedelta(days=1)
