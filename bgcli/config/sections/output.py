"""What is written, where, and on how many cores it is computed."""

from typing import Annotated, ClassVar, Literal

from annotated_types import Le, MinLen

from bgcli.config.setting import Count, NamedNumber, Positive, Probability, Section, setting, switch, whole
from bgcli.core.frozen import frozen

_EXTRA, _FIGURES = "Extra columns or bands", "Figures"


@frozen(kw_only=True)
class Output(Section):
    panel: ClassVar[str] = "Run"

    exceed: tuple[float | NamedNumber, ...] = setting(
        (),
        "T,…",
        "Add exceed_<T>, the chance of a value above T. Writing zinc=500,lead=200 gives each variable its own limit, "
        "and adds exceed_any.",
        panel=_EXTRA,
        named=True,
    )
    quantiles: tuple[Probability, ...] = setting(
        (), "P,…", "Add q_<P>, the quantile at each probability P between 0 and 1.", panel=_EXTRA
    )
    indicator: tuple[float, ...] = setting(
        (), "T,…", "Add below_<T>, the chance of a value up to T, by indicator kriging.", panel=_EXTRA
    )
    diagnostics: bool = switch(
        "Add efficiency, slope, neighbors_used and mean_distance, which say how well the data inform each target.",
        panel=_EXTRA,
        always_recorded=False,
    )
    gradient: bool = switch(
        "Add the slope of the map: gradient_x, gradient_y and their variances.", panel=_EXTRA, always_recorded=False
    )
    gradient_step: Positive | None = setting(
        None,
        "D",
        "The distance over which --gradient measures the slope. Default: one cell.",
        panel=_EXTRA,
        always_recorded=False,
    )
    contours: tuple[str, ...] = setting(
        (),
        "N|A,B,…",
        "Write contours.geojson, with contour lines of the mean at N evenly spaced levels or at the levels listed. "
        "Write a single level with a decimal point, as in 500.0.",
        panel=_EXTRA,
        always_recorded=False,
    )

    out: str | None = setting(
        None, "DIR", "The run directory. Default: runs/<command>-<time>.", short="-o", paths=whole
    )
    format: Annotated[tuple[str, ...], MinLen(1)] = setting(
        ("tif",),
        "F",
        "How grids are written: tif, nc (NetCDF), zarr, vtk or csv. Repeat it for several.",
        repeat=True,
        always_recorded=False,
    )
    overwrite: bool = switch("Replace an earlier run in that directory. Your other files there stay.")
    json: bool = switch("Print only JSON on stdout: summary.json or the error, with the warnings.")
    quiet: bool = switch("Print only warnings and errors.", short="-q")
    figures: bool = switch("Draw figures.", default=True, panel=_FIGURES)
    title: str | None = setting(
        None,
        "TEXT",
        "A title for the figures, the report and the grids' metadata.",
        panel=_FIGURES,
        always_recorded=False,
    )
    description: str | None = setting(
        None,
        "TEXT",
        "Your own words for the report. A blank line starts a paragraph.",
        panel=_FIGURES,
        always_recorded=False,
    )
    units: tuple[str, ...] = setting(
        (),
        "TEXT",
        "The variable's units, such as mg/kg, or a list with those of each variable. Default: those stored in a "
        "NetCDF or Zarr file.",
        panel=_FIGURES,
        always_recorded=False,
    )
    overlay: tuple[str, ...] = setting(
        (),
        "FILE",
        "Polygons, lines or points to draw on every map. Repeat it for more.",
        paths=whole,
        split=False,
        repeat=True,
        panel=_FIGURES,
        always_recorded=False,
    )
    figure_format: tuple[Literal["png", "pdf", "svg"], ...] = setting(
        ("png",),
        "F",
        "Also write the figures as pdf or svg; png is always written. Repeat it for both.",
        repeat=True,
        panel=_FIGURES,
        always_recorded=False,
    )


@frozen(kw_only=True)
class Compute(Section):
    panel: ClassVar[str] = "Run"

    threads: Annotated[Count, Le(1024)] | None = setting(None, "N", "Threads to use. Default: every core.")
    scheduler: str | None = setting(None, "ADDRESS", "Work on a Dask cluster: its scheduler's address, or local:N.")
