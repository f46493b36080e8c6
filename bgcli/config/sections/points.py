"""Where a point pattern was looked for, and how it is summarised."""

from typing import Annotated, ClassVar, Literal

from annotated_types import Ge, Le, MaxLen

from bgcli.config.setting import Count, NonNegative, Positive, Relocate, Section, setting
from bgcli.core.frozen import frozen


def _window_paths(value: str, relocate: Relocate) -> str:
    try:
        for number in value.split(","):
            float(number)
    except ValueError:
        return relocate(value)
    return value


@frozen(kw_only=True)
class Points(Section):
    panel: ClassVar[str] = "Point pattern"

    window: str | tuple[float, ...] | None = setting(
        None, "BOX|FILE", "The surveyed area: xmin,ymin,xmax,ymax or a file of polygons.", paths=_window_paths
    )
    marks: str | None = setting(
        None, "COL", "Sizes, for the mark correlation; or text, class(col) or a test such as 'dbh > 30', for cross-K."
    )
    radii: Annotated[tuple[NonNegative, ...], MaxLen(10_000)] = setting(
        (), "A,B,…", "The rows of functions.csv. Default: 100 steps up to --max-radius."
    )
    max_radius: Positive | None = setting(
        None, "D", "How far the envelope test or a fit looks. Default: up to a quarter of the window's width."
    )
    correction: Literal["isotropic", "translation", "border", "uniform", "diggle", "none"] | None = setting(
        None,
        "NAME",
        "For edges. Of K: isotropic (the default), translation, border or none. "
        "Of the intensity: uniform (the default), diggle or none.",
    )
    bandwidth: Positive | None = setting(
        None,
        "D",
        "In test, the half-width of the pair correlation's kernel; in intensity, the kernel's standard deviation. "
        "Default: from the data.",
    )
    intensity_bandwidth: Positive | None = setting(
        None, "D", "The standard deviation of the intensity's kernel in the inhomogeneous K, if there is no --trend."
    )
    quadrats: Annotated[tuple[Annotated[Count, Le(1000)], ...], MaxLen(2)] = setting(
        (),
        "NX,NY",
        "The columns and rows in which points are counted. Default: up to 25 cells in test; "
        "for lgcp's map, at least three a point.",
    )
    simulations: Annotated[int, Ge(0), Le(100_000)] | None = setting(
        None, "N", "Patterns to draw. Default: 99 in test, where 0 skips the verdict; in simulate, the same as -n."
    )
    period: Positive | Literal["hour", "day", "week", "month", "quarter", "year"] | None = setting(
        None,
        "LENGTH",
        "With --time, what each map covers: a number (of days, for dates), or hour, day, week, month, quarter or year. "
        "Default: about a dozen maps at most.",
        always_recorded=False,
    )
