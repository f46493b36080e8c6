"""Results at a lattice's sites, as the rasters, tables and maps that every command writes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.places import Places
from bgcli.core.errors import counted
from bgcli.core.lattice.graphs.graph import GridLattice
from bgcli.core.likelihoods.likelihood import Likelihood
from bgcli.core.likelihoods.linked import Linked
from bgcli.core.likelihoods.relative_risk import RelativeRisk
from bgcli.core.looks.at_results import ResultLook
from bgcli.core.model.choice import Choice
from bgcli.core.model.fields.markov import MarkovField
from bgcli.core.model.fields.phased import PhasedField
from bgcli.core.model.fitted import Fitted
from bgcli.core.notation.documents import flat_parameters
from bgcli.core.notices import Topic, note, warn
from bgcli.core.transforms.distribution import Predictive
from bgcli.io.table import Table
from bgcli.workflows.domain import Domain
from bgcli.workflows.parts import Drawing, Origin, Part, Rows, Shown
from bgcli.workflows.results.columns import Extras, comparable_values, law_columns
from bgcli.workflows.results.fit_report import describe_choice, describe_model, describe_reason
from bgcli.workflows.results.periods import series
from bgcli.workflows.results.result_maps import ResultMaps
from bgcli.workflows.results.risks import risk_columns
from bgcli.workflows.targets import Batch, RasterTargets, TableTargets, Targets


def targets_of(domain: Domain) -> tuple[Targets, list[tuple[Batch, np.ndarray | slice]]]:
    """The sites as targets, and each batch of those with the sites that it holds."""
    grid, lattice, times = domain.grid, domain.lattice, domain.times
    if grid is None or grid.dim == 1:
        order = domain.order
        carried = {name: column[order] for name, column in domain.identity().items()}
        if grid is None and domain.survey is not None:
            if (lasting := domain.lasting) and lasting.table is not None:
                carried = {name: lasting.of_rows(own)[order] for name, own in lasting.table.carried().items()} | carried
            carried = _carried(domain.survey.dataset.table, domain.rows[order], carried)
        places = Places(domain.coordinates[order], None if times is None else times[order])
        table = TableTargets(
            axes=domain.axes,
            crs=domain.axes.crs,
            places=places,
            carried=carried,
            polygons=_in_order(domain),
            polygons_crs=domain.polygons_crs,
        )
        return table, [(Batch(places, slice(0, len(order))), order)]
    assert isinstance(lattice.space, GridLattice)
    numbers = lattice.space.cells
    if domain.periods:
        numbers = np.add.outer(grid.size * np.arange(domain.periods.size), numbers).ravel()
        grid = grid.stacked(domain.periods)
    layers, cells = np.divmod(numbers, grid.plane.size)
    ends, batches = np.searchsorted(layers, np.arange(grid.layers + 1)), list[tuple[Batch, np.ndarray | slice]]()
    for layer in range(grid.layers):
        sites = slice(ends[layer], ends[layer + 1])
        places = Places(domain.coordinates[sites], None if times is None else times[sites])
        batches.append((Batch(places, slice(0, grid.height), cells[sites], layer), sites))
    return RasterTargets(axes=domain.axes, crs=grid.crs, grid=grid), batches


def _in_order(domain: Domain) -> np.ndarray | None:
    return None if domain.polygons is None else domain.polygons[domain.order]


def _carried(table: Table, rows: IntArray, identity: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The table's columns. A site that has no row in some period is blank there, but for what is always true of it."""
    carried, absent = {name: column[rows] for name, column in table.carried().items()}, rows < 0
    if not absent.any():
        return carried
    for name, column in carried.items():
        if name in identity:
            carried[name] = identity[name]
        elif column.dtype.kind == "f":
            carried[name] = np.where(absent, np.nan, column)
        else:
            carried[name] = np.where(absent, "", column.astype(str))
    return carried | {name: column for name, column in identity.items() if name not in carried}


def site_rows(name: str, domain: Domain, columns: Mapping[str, np.ndarray]) -> Rows:
    """A table with a row for each site, after the columns that identify it."""
    order = domain.order
    identity, results = (
        {key: values[order] for key, values in table.items()} for table in (domain.identity(), columns)
    )
    rows = Rows.beside(name, identity, results, _in_order(domain), domain.polygons_crs)
    return replace(rows, origin=Origin.of(domain.places, order))


def report_results(
    domain: Domain, variables: tuple[str, ...], likelihood: Likelihood, columns: Mapping[str, FloatArray]
) -> Iterator[Part]:
    """`prediction`, its statistics and its maps. A gridded table gets a table beside the raster."""
    if isinstance(likelihood, RelativeRisk):
        variables = (f"{variables[0]} / {likelihood.effort}",)
    targets, batches = targets_of(domain)
    if targets.raster_grid is not None and domain.from_table:
        yield site_rows("prediction", domain, columns)
    maps = ResultMaps("prediction", targets, variables)
    for batch, sites in batches:
        yield maps.add(batch, {name: values[sites] for name, values in columns.items()})
    yield from drawable(maps.report(), domain)


def drawable(parts: Iterator[Part], domain: Domain) -> Iterator[Part]:
    """The parts, less their maps if the sites have no coordinates."""
    return (part for part in parts if domain.axes.names or not isinstance(part, Drawing))


def warn_of_blanks(lacking: int) -> None:
    if lacking:
        way_out = "A raster can supply it: name=FILE.tif."
        warn(Topic.RESULT, f"Left blank, for want of a covariate: {counted(lacking, 'site')}. {way_out}")


def look_for(fitted: Fitted[MarkovField], variable: int = 0) -> ResultLook:
    return ResultLook.for_each_variable(fitted.data, fitted.transforms, fitted.likelihood)[variable]


def smoothed(
    fitted: Fitted[MarkovField], extras: Extras, measured: bool = False, variable: int = 0
) -> dict[str, FloatArray]:
    """The result columns of one variable at every site, in the data's units: for counts, as rates."""
    data, likelihood = fitted.data, fitted.likelihood
    in_model = variable if len(data.variables) > 1 else 0
    law = fitted.predict(data.places, variable=in_model, measured=measured and not isinstance(likelihood, RelativeRisk))
    warn_of_blanks(law.tally.lacking)
    columns, look = law_columns(law, extras, variable), look_for(fitted, in_model)
    look.see(columns["mean"], columns.values())
    look.report()
    if isinstance(fitted.field, PhasedField):
        chances = fitted.solver.summary.chances + 0 * columns["mean"]
        columns["phase"] = chances.argmax(axis=0) + 1 + 0 * chances[0]
        columns |= {f"p_phase_{k}": chance for k, chance in enumerate(chances, 1)}
    if isinstance(likelihood, RelativeRisk) and isinstance(law, Predictive):
        columns |= risk_columns(fitted, law)
    return columns


def report_series(domain: Domain, name: str, fitted: Fitted[MarkovField]) -> Iterator[Part]:
    """In time, a figure of a few sites. It shows the data too, if they are in the units of the results."""
    if domain.periods:
        data, likelihood, (quantity,) = fitted.data, fitted.likelihood, fitted.data.variables
        values = comparable_values(data, likelihood)[:, 0]
        if isinstance(likelihood, Linked) and likelihood.effort:
            quantity = f"{quantity} / {likelihood.effort}"
        yield from series(domain, name, fitted.predict(data.places), values, quantity)


def describe_fits(choice: Choice[Fitted[MarkovField]]) -> Iterator[Part]:
    """`model.json` and, if anything was fitted, the comparison and the estimates of the best."""
    best, fit = choice.best, choice.best.fit
    yield from describe_model(best)
    if fit is None:
        return
    for limit in fit.limits:
        note(Topic.FIT, limit)
    yield from describe_choice(choice, f"Fits of {', '.join(best.scale_names(best.data.variables))} by {fit.method}")
    errors, (coefficients, coefficient_errors) = fit.standard_errors or {}, best.coefficients()
    parameters = flat_parameters(best.document(derived=False))
    rows = [
        {"term": key, "estimate": parameters[key], "standard_error": errors[key]} for key in parameters if key in errors
    ]
    for term, value in coefficients.items():
        impacts = {kind: by_term.get(term) for kind, by_term in fit.further.get("impacts", {}).items()}
        rows.append({"term": term, "estimate": value, "standard_error": coefficient_errors.get(term)} | impacts)
    yield Shown(f"Estimates of {best.name}", rows)
    yield from describe_reason(choice)
