"""The lattice of polygons, of scattered points, or of a GAL file."""

import math
import re
from dataclasses import replace

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import IntArray
from bgcli.core.domain.places import Axes
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.lattice.graphs import neighbours
from bgcli.core.lattice.graphs.contiguity import contiguity, widest_near_miss
from bgcli.core.lattice.graphs.graph import Graph, link
from bgcli.core.looks.at_data import look_at_sites
from bgcli.core.notices import Topic, note, warn
from bgcli.io.crs import axes_of, turn_of
from bgcli.io.distortion import warn_of_distortion
from bgcli.io.gal import Gal, word
from bgcli.io.table import Table
from bgcli.workflows.domain import Domain
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.survey import Survey

_NEAREST = 6


def polygons_of(survey: Survey) -> np.ndarray | None:
    if (shapes := survey.dataset.geometries) is None:
        return None
    import shapely

    shapes = shapes[survey.rows]
    areal = np.isin(shapely.get_type_id(shapes), (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON))
    if areal.any() and not areal.all():
        raise InputError(
            f"{survey.places.lines(np.flatnonzero(~areal))} of {survey.dataset.table.name}: not a polygon, as the "
            "others are. Leave such features out with ⟨where⟩."
        )
    return shapes if areal.all() else None


def gal_links(gal: Gal) -> Sparse:
    first = np.repeat(np.arange(len(gal.ids)), np.diff(gal.starts))
    if (loops := first[first == gal.neighbours]).size:
        note(
            Topic.GRAPH,
            f"In {gal.name} areas are their own neighbours, which is ignored: {listing(gal.ids[k] for k in loops)}.",
        )
    return link(first, gal.neighbours, len(gal.ids))


def bare_domain(gal: Gal) -> Domain:
    """The areas of a GAL file, without data."""
    if not (count := len(gal.ids)):
        raise InputError(f"{gal.name} lists no areas.")
    ids = np.array(gal.ids)
    return Domain(Graph(gal_links(gal)), Axes(()), np.empty((count, 0)), np.full(count, -1), ids=ids, key=gal.key)


def area_domain(inputs: Inputs, config: Config, survey: Survey) -> Domain:
    """Each row of the survey is a site."""
    table, polygons, graph = survey.dataset.table, polygons_of(survey), None
    numbers = 1 + np.searchsorted(inputs.dataset.table.lines, table.lines[survey.rows])
    key = _key(survey, config, inputs.graph)
    ids = numbers.astype(str) if key is None else table.labels(key)[survey.rows].astype(str)
    _check_ids(survey, key, ids)
    points = survey.axes.space.points(survey.places.coordinates) if survey.axes.names else None
    if inputs.graph is not None:
        places = _places_in(inputs.graph, ids, key, table, len(inputs.dataset.table))
        links = gal_links(inputs.graph)[places][:, places]
        if key is not None and not config.lattice.id:
            _warn_if_rows_fit(inputs.graph, key, ids, numbers, len(inputs.dataset.table))
    else:
        graph = config.lattice.graph or ("queen" if polygons is not None else f"knn:{min(_NEAREST, len(ids) - 1)}")
        if config.lattice.graph is None:
            note(Topic.GRAPH, f"The neighbours are those of ⟨graph={graph}⟩.")
        links = _links(graph, survey, polygons, config.lattice.snap)
    chosen = {name: value for name, value in (("lattice.graph", graph), ("lattice.id", key)) if value}
    lattice, coordinates = Graph(links, points), survey.places.coordinates
    return Domain(lattice, survey.axes, coordinates, survey.rows, survey, graph, None, ids, key, polygons, chosen)


def _links(graph: str, survey: Survey, polygons: np.ndarray | None, snap: float | None) -> Sparse:
    rule, _, number = graph.partition(":")
    if len(survey) < 2:
        raise InputError(f"{survey.dataset.table.name} has one site, and a lattice needs more.")
    if rule in ("queen", "rook"):
        if polygons is None:
            raise InputError(
                f"⟨graph={rule}⟩ needs polygons or a grid, and the rows of {survey.dataset.table.name} are scattered "
                "points. Use knn:K, distance:D or a GAL file."
            )
        return _touching(polygons, survey, rule == "rook", snap)
    warn_of_distortion(survey.places.coordinates, survey.axes.crs)
    points = survey.axes.space.points(survey.places.coordinates)
    space = survey.axes.space.resolving(points)
    look_at_sites(replace(survey, variables=()))  # With no variable, close sites are no near-repeats.
    if repeats := len(points) - len(np.unique(points, axis=0)):
        warn(
            Topic.GRAPH,
            f"{repeats:,} rows repeat the place of another, and count as separate sites. ⟨where⟩ can pick rows.",
        )
    if rule == "distance":
        return neighbours.within(points, float(number), space)
    if int(number) >= len(points):
        raise InputError(f"⟨graph={graph}⟩ asks for more than the {len(points) - 1:,} other sites. Ask for fewer.")
    return neighbours.nearest(points, int(number), space)


def _touching(polygons: np.ndarray, survey: Survey, rook: bool, snap: float | None) -> Sparse:
    """The links between polygons that touch. Unless `snap` is given, a note counts those that nearly do."""
    from bgcli.io.outlines import across_date_line, in_degrees

    axes, name = survey.axes, survey.dataset.table.name
    # Columns of longitude and latitude may locate polygons that are themselves projected.
    crs = None if axes.geographic and not in_degrees(polygons, axes.crs) else axes.crs
    space, turn = axes_of(crs).space, turn_of(crs)
    polygons = across_date_line(polygons, crs, name)
    if snap:
        warn_of_distortion(survey.places.coordinates, axes.crs)
    links = contiguity(polygons, rook, snap or 0.0, space, turn)
    if snap is None and (gap := widest_near_miss(polygons, links, space, turn)):
        enough = 10.0 ** math.ceil(math.log10(1.5 * gap))
        if missed := (contiguity(polygons, rook, enough, space, turn) > links).nnz // 2:
            note(
                Topic.GRAPH,
                f"Near misses in {name}: {counted(missed, 'pair')} of polygons with a gap of up to {gap:.2g}, which "
                f"are not neighbours. ⟨snap={enough:g}⟩ links them.",
            )
    return links


def _plain(label: str) -> str:
    """An id without the leading zeros, or the .0, that a number loses or gains on its way through a table."""
    number = re.fullmatch(r"0*([0-9]+)(?:\.0*)?", label)
    return number[1] if number else word(label)


def could_be_ids(table: Table, column: str) -> bool:
    """Whether a column holds distinct words or whole numbers."""
    labels = table.labels(column).astype(str)
    whole = not table.is_numeric(column) or np.char.isdigit(labels).all()
    return bool(whole and "" not in labels and len(np.unique(labels)) == len(labels))


def _key(survey: Survey, config: Config, gal: Gal | None) -> str | None:
    """The column of ids, or None for the rows' numbers."""
    table = survey.dataset.table
    if config.lattice.id:
        return table.find(config.lattice.id)
    others = [name for name in table.columns if name not in (*survey.axes.names, *survey.variables)]
    if gal is None:
        return others[0] if others[:1] == table.columns[:1] and could_be_ids(table, others[0]) else None
    known = set(map(_plain, gal.ids))
    candidates = ([table.find(gal.key)] if gal.key and table.has(gal.key) else []) + [table.columns[0], *others[:1]]
    for name in candidates:
        if known.issuperset(map(_plain, table.labels(name)[survey.rows])):
            note(Topic.GRAPH, f"The ids of {gal.name} are matched to column '{name}'; ⟨id⟩ changes that.")
            return name
    if gal.key is None and known == set(map(str, range(1, len(known) + 1))):
        warn(Topic.GRAPH, f"{gal.name} numbers its areas, which are taken as the rows of the data, in order. See ⟨id⟩.")
        return None
    return candidates[0]


def _warn_if_rows_fit(gal: Gal, key: str, ids: np.ndarray, numbers: IntArray, rows: int) -> None:
    """A file that numbers its areas may mean the rows in order, and a column of ranks would match it by chance."""
    if gal.key and gal.key.casefold() == key.casefold():
        return
    known = set(map(_plain, gal.ids))
    for first in (1, 0):
        in_order = list(map(str, numbers - 1 + first))
        if known == set(map(str, range(first, first + rows))) and list(map(_plain, ids.tolist())) != in_order:
            warn(
                Topic.GRAPH,
                f"{gal.name} numbers its areas from {first}, which fits the rows' order as well as column '{key}', and "
                f"the two differ. The column is used: confirm it with ⟨id={key}⟩, or for the rows' order add a column "
                "that numbers them and name that.",
            )


def _check_ids(survey: Survey, key: str | None, ids: np.ndarray) -> None:
    labels, counts = np.unique(ids, return_counts=True)
    if (blank := np.flatnonzero(ids == "")).size:
        raise InputError(
            f"The id column '{key}' is blank on {survey.places.lines(blank)}. Mend it, or name another with ⟨id⟩."
        )
    if (counts > 1).any():
        twice = labels[counts > 1][0]
        raise InputError(
            f"The id '{twice}' of column '{key}' is on {survey.places.lines(np.flatnonzero(ids == twice))}. "
            "An area has one row: name another column with ⟨id⟩, or pick rows with ⟨where⟩. "
            "Rows for several periods or groups need ⟨time⟩ or ⟨by⟩."
        )


def _places_in(gal: Gal, ids: np.ndarray, key: str | None, table: Table, rows: int) -> IntArray:
    """Where in the GAL file each site is. The data file has so many `rows` in all."""
    exact, plain = ({form(label): k for k, label in enumerate(gal.ids)} for form in (str, _plain))
    places = np.array([exact.get(label, plain.get(_plain(label), -1)) for label in ids.tolist()])
    if key is None and rows != len(gal.ids):
        raise InputError(
            f"{gal.name} has {len(gal.ids):,} areas and {table.name} has {rows:,} rows. Match them by ⟨id⟩."
        )
    if (places < 0).any() or len(np.unique(places)) < len(places):
        raise InputError(
            f"Column '{key}' of {table.name} has ids that {gal.name} lacks: {listing(ids[places < 0], 5)}. The file's "
            f"ids are {listing(gal.ids, 3)}. Name the column that holds them with ⟨id⟩."
        )
    if len(gal.ids) > rows:
        absent = listing(gal.ids[k] for k in np.setdiff1d(np.arange(len(gal.ids)), places))
        warn(Topic.GRAPH, f"Areas of {gal.name} that have no row are left out, with their links: {absent}.")
    return places
