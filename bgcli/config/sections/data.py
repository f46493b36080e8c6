"""Which data to read, and how."""

from typing import Annotated, ClassVar, Literal

from annotated_types import MaxLen

from bgcli.config.setting import Count, Positive, Section, Sides, setting, switch, whole
from bgcli.core.frozen import frozen

_FILE = "Reading the file (guessed when left out)"


@frozen(kw_only=True)
class Data(Section):
    panel: ClassVar[str] = "Data"

    path: str | None = setting(
        None,
        "DATA",
        "A table (CSV, GSLIB, Parquet, xlsx; - for stdin), a raster or a vector file. On the command line, give "
        "several files or a pattern to run on each.",
        paths=whole,
    )
    value: tuple[str, ...] = setting(
        (), "COL", "The variable to analyse. To model several together, separate them with commas."
    )
    coords: tuple[str, ...] = setting(
        (), "X,Y[,Z]", "One to three coordinate columns. Default: found by their usual names."
    )
    time: str | None = setting(None, "COL", "A column of dates or times, for a space-time model.")
    hole: str | None = setting(None, "COL", "The column that names each sample's hole or track.", always_recorded=False)
    crs: str | None = setting(
        None,
        "CRS",
        "The coordinate reference system, such as EPSG:28992, or 'none' for plain x and y. With longitude and "
        "latitude, distances are in km.",
    )
    band: Count | None = setting(None, "N", "The raster band to read. Default: 1.")
    clip: Annotated[tuple[float, ...], MaxLen(6)] = setting(
        (), "BOX", "Use only the data in the box xmin,ymin,xmax,ymax, including its edges."
    )
    where: str | None = setting(None, "EXPR", "Use only the rows that pass a test, such as 'zinc < 1000'.")
    sample: Count | None = setting(None, "N", "Use a random subset of N rows.")
    duplicates: Literal["mean", "first", "error"] = setting(
        "mean",
        "HOW",
        "What to do with several rows at one site: mean, first, or error to stop. If the model has a measurement "
        "error, mean keeps them as replicates.",
    )
    decluster: bool = switch("Give densely sampled ground less weight in the statistics and normal scores.")
    decluster_cell: Sides | None = setting(
        None,
        "D",
        "Decluster with cells of this size, or with the sides DX,DY[,DZ]. Use it for drill holes and transects.",
        sides=True,
        always_recorded=False,
    )
    support: tuple[Positive | Literal["polygons"], ...] = setting(
        (),
        "DX,DY",
        "The size of the blocks that the data are means over, or 'polygons' if each datum is the mean over its own "
        "polygon.",
    )
    by: str | None = setting(None, "COL", "Do the job once for each value of this column.")
    pooled: bool = switch("With --by, estimate one variogram and one model for all the groups.")

    nodata: tuple[str, ...] = setting((), "V,…", "Codes that mean a missing value.", panel=_FILE)
    keep_labels: tuple[str, ...] = setting(
        (),
        "WORD,…",
        "Words such as NA that name a class, and should not be read as missing.",
        panel=_FILE,
        always_recorded=False,
    )
    below_limit: Literal["half", "limit", "drop", "censor"] | None = setting(
        None,
        "HOW",
        "How to read a value such as <0.05 or >10: as a bound (censor), as half the limit (half), as the limit "
        "(limit) or as missing (drop).",
        panel=_FILE,
    )
    delimiter: str | None = setting(None, "CHAR", "What separates the columns.", panel=_FILE)
    decimal: str | None = setting(None, "CHAR", "The decimal mark.", panel=_FILE)
    thousands: str | None = setting(None, "CHAR", "The thousands separator.", panel=_FILE)
    encoding: str | None = setting(None, "NAME", "The text encoding.", panel=_FILE)
    header_row: int | None = setting(None, "N", "The line that holds the column names.", panel=_FILE)
    date_format: str | None = setting(None, "FORMAT", "How dates are written, such as %d/%m/%Y.", panel=_FILE)
    sheet: str | None = setting(None, "NAME", "The sheet of a workbook.", panel=_FILE)
    layer: str | None = setting(None, "NAME", "The layer of a vector file.", panel=_FILE)

    @property
    def over_polygons(self) -> bool:
        return "polygons" in self.support
