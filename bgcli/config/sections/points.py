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
        None,
        "COL",
        "A property of the points. Numbers, such as sizes, give the mark correlation. Text, class(col) or a test such "
        "as 'dbh > 30' gives cross-K between classes.",
    )
    radii: Annotated[tuple[NonNegative, ...], MaxLen(10_000)] = setting(
        (), "A,B,…", "The distances at which functions.csv is computed. Default: 100 steps up to --max-radius."
    )
    max_radius: Positive | None = setting(
        None,
        "D",
        "The longest distance that the envelope test or a fit uses. Default: up to a quarter of the window's width.",
    )
    correction: Literal["isotropic", "translation", "border", "uniform", "diggle", "none"] | None = setting(
        None,
        "NAME",
        "The correction for the window's edge. For the K function: isotropic (the default), translation, border or "
        "none. For the intensity: uniform (the default), diggle or none.",
    )
    bandwidth: Positive | None = setting(
        None,
        "D",
        "How much to smooth. In points test, the half-width of the pair correlation's kernel; in points intensity, "
        "the kernel's standard deviation. Default: chosen from the data.",
    )
    intensity_bandwidth: Positive | None = setting(
        None,
        "D",
        "Without a --trend, the inhomogeneous K function smooths the points to estimate their intensity. This is the "
        "standard deviation of that kernel.",
    )
    quadrats: Annotated[tuple[Annotated[Count, Le(1000)], ...], MaxLen(2)] = setting(
        (),
        "NX,NY",
        "The numbers of columns and rows of cells in which points are counted. Default: up to 25 cells in points "
        "test, and about three cells for each point in a map by lgcp.",
    )
    simulations: Annotated[int, Ge(0), Le(100_000)] | None = setting(
        None,
        "N",
        "How many patterns to draw. In points test the default is 99, and 0 skips the verdict. In points simulate it "
        "means the same as -n.",
    )
    period: Positive | Literal["hour", "day", "week", "month", "quarter", "year"] | None = setting(
        None,
        "LENGTH",
        "With --time, the period that each map covers: a number (of days, for dates), or hour, day, week, month, "
        "quarter or year. Default: a period that gives at most about a dozen maps.",
        always_recorded=False,
    )
