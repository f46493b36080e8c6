"""Comparing two files of the same name, by their kind."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.tiles import slices
from bgcli.core.tolerance import Difference, Tolerance, compare_arrays, compare_texts
from bgcli.io.run_files import read_columns, read_json, records_of
from bgcli.workflows.comparison.records import Judge, lone_name

WINDOW = 2**21
"""Cells of a band that are read at once."""

_RECORDS = ("fits.csv", "splits.csv", "scores.csv", "results.csv")


def compare_files(first: Path, second: Path, judge: Judge) -> Iterator[Difference]:
    match first.suffix:
        case ".json" | ".geojson":
            return judge.values("", read_json(first), read_json(second))
        case ".csv":
            return _tables(first, second, judge)
        case ".tif" | ".nc" | ".zarr":
            return _rasters(first, second, judge.tolerance)
        case ".vti":
            return _images(first, second, judge.tolerance)
    return compare_texts(first.read_bytes(), second.read_bytes(), judge.tolerance)


def _tables(first: Path, second: Path, judge: Judge) -> Iterator[Difference]:
    a, b = read_columns(first), read_columns(second)
    kind = "fits.csv" if first.name.startswith("fits_") else first.name  # those of one band
    if judge.selected and kind == "fits.csv" and "best" in a and "best" in b:
        a, b = _winners(a), _winners(b)
    if judge.reworded and kind == "groups.csv":
        a, b = ({name: column for name, column in table.items() if name != "message"} for table in (a, b))
    for name in (name for name in a | b if not (name in a and name in b)):
        yield lone_name(f"column {name}", name in a)
    a, b = ({name: table[name] for name in a if name in b} for table in (a, b))
    lengths = [max(map(len, table.values()), default=0) for table in (a, b)]
    if lengths[0] != lengths[1]:
        yield Difference("rows", lengths[0], lengths[1])
    elif kind in _RECORDS:
        yield from _by_rows(a, b, judge)
    else:
        for name in a:
            yield from _column(name, a[name], b[name], judge.tolerance)


def _winners(fits: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The rows of the best fits, and the columns that they fill."""
    rows = [row for row in records_of(fits) if row["best"]]
    chosen = [bool(row["best"]) for row in records_of({"best": fits["best"]})]
    return {name: column[chosen] for name, column in fits.items() if any(row[name] is not None for row in rows)}


def _by_rows(a: dict[str, np.ndarray], b: dict[str, np.ndarray], judge: Judge) -> Iterator[Difference]:
    """The worst difference in each column, and in the curves of the models that the rows spell out."""
    by_place: dict[str, list[Difference]] = {}
    for k, rows in enumerate(zip(records_of(a), records_of(b), strict=True)):
        for difference in judge.records("", *rows) if rows[0] != rows[1] else ():
            place = difference.where.split(" at ")[0]
            by_place.setdefault(place, []).append(replace(difference, where=f"{difference.where}, row {k + 1}"))
    for group in by_place.values():
        yield replace(max(group, key=attrgetter("excess")), count=len(group))


def _column(name: str, a: np.ndarray, b: np.ndarray, tolerance: Tolerance) -> Iterator[Difference]:
    if a.dtype == b.dtype == float:
        counts = all((column == np.rint(column)).all() for column in (a, b))
        tolerance = tolerance.for_counts() if counts else tolerance
        yield from compare_arrays(lambda: [(a, b)], lambda k: f"{name}, row {k + 1}", tolerance)
        return
    texts = [[row[name] for row in records_of({name: column})] for column in (a, b)]
    if rows := [k for k, (x, y) in enumerate(zip(*texts, strict=True)) if x != y]:
        yield Difference(f"{name}, row {rows[0] + 1}", texts[0][rows[0]], texts[1][rows[0]], count=len(rows))


def _rasters(first: Path, second: Path, tolerance: Tolerance) -> Iterator[Difference]:
    from bgcli.io.raster import RasterFile

    a, b = RasterFile(first), RasterFile(second)
    frame, other = a.frame, b.frame
    if frame.crs != other.crs:
        yield Difference("CRS", frame.crs, other.crs)
    if a.names != b.names:
        yield Difference("bands", ", ".join(a.names), ", ".join(b.names), only_in=_with_more_bands(a.names, b.names))
    if (frame.width, frame.height) != (other.width, other.height):
        yield Difference("cells", f"{frame.width} × {frame.height}", f"{other.width} × {other.height}")
        return
    if not np.allclose(frame.transform, other.transform, rtol=1e-12, atol=1e-6 * math.hypot(*frame.transform[:2])):
        yield Difference("grid", _listed(frame.transform), _listed(other.transform))

    def windows(bands: tuple[int, int]) -> Iterator[tuple[FloatArray, FloatArray]]:
        for rows in slices(frame.height, max(WINDOW // frame.width, 1)):
            yield a.read(bands[0], rows).ravel(), b.read(bands[1], rows).ravel()

    def place(name: str, cell: int) -> str:
        return f"{name} at {_listed(frame.points(np.array([cell]))[0])}"

    for k, name in enumerate(a.names):
        if name in b.names:
            bands = k + 1, k + 1 if a.names == b.names else b.names.index(name) + 1
            yield from compare_arrays(partial(windows, bands), partial(place, name), tolerance)


def _images(first: Path, second: Path, tolerance: Tolerance) -> Iterator[Difference]:
    from bgcli.io.writers.vtk import read_written

    (geometry, a), (other, b) = read_written(first), read_written(second)
    if geometry != other:
        yield Difference("grid", "; ".join(geometry.values()), "; ".join(other.values()))
        return

    def windows(name: str) -> Iterator[tuple[FloatArray, FloatArray]]:
        return ((a[name][cells], b[name][cells]) for cells in slices(len(a[name]), WINDOW))

    for name in a | b:
        if name in a and name in b:
            yield from compare_arrays(partial(windows, name), partial("{}, cell {}".format, name), tolerance)
        else:
            yield lone_name(f"array {name}", name in a)


def _with_more_bands(first: list[str], second: list[str]) -> int | None:
    """Which raster, if either, has all the other's bands in their order."""
    for side, (more, fewer) in enumerate([(first, second), (second, first)]):
        if [name for name in more if name in fewer] == fewer:
            return side
    return None


def _listed(numbers: Iterable[float]) -> str:
    return ", ".join(f"{number:.12g}" for number in numbers)
