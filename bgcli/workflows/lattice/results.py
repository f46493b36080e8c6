"""Results at a lattice's sites, as the rasters, tables and maps that every command writes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError, counted
from bgcli.core.lattice.counts import Laplace
from bgcli.core.lattice.graph import GridLattice
from bgcli.core.lattice.likelihood import condition
from bgcli.core.lattice.rates import empirical_bayes
from bgcli.core.notices import Topic, warn
from bgcli.core.transforms.distribution import Predictive
from bgcli.core.transforms.transform import Log
from bgcli.plots.labels import Labels
from bgcli.workflows.lattice.domain import Domain
from bgcli.workflows.lattice.fitting import FittedMarkov
from bgcli.workflows.lattice.series import LatticeSeries
from bgcli.workflows.parts import Drawing, Part, Rows, Summary
from bgcli.workflows.plan.scene import Scene
from bgcli.workflows.results.columns import Extras, law_columns
from bgcli.workflows.results.previews import map_drawing
from bgcli.workflows.results.result_maps import ResultMaps
from bgcli.workflows.targets import Batch, RasterTargets, TableTargets, Targets


def targets_of(domain: Domain) -> tuple[Targets, list[tuple[Batch, np.ndarray | slice]]]:
    """The sites as targets, and each batch of those with the sites that it holds."""
    grid, lattice = domain.grid, domain.lattice
    if grid is None or grid.dim == 1:
        order = domain.order
        carried = {name: column[order] for name, column in domain.identity().items()}
        if grid is None and domain.survey is not None:
            carried = {name: column[domain.rows] for name, column in domain.survey.dataset.table.carried().items()}
        places = Places(domain.coordinates[order])
        table = TableTargets(
            axes=domain.axes, crs=domain.axes.crs, places=places, carried=carried, polygons=domain.polygons
        )
        return table, [(Batch(places, slice(0, lattice.size)), order)]
    assert isinstance(lattice, GridLattice)
    layers, cells = np.divmod(lattice.cells, grid.plane.size)
    ends, batches = np.searchsorted(layers, np.arange(grid.layers + 1)), list[tuple[Batch, np.ndarray | slice]]()
    for layer in range(grid.layers):
        sites = slice(ends[layer], ends[layer + 1])
        batches.append((Batch(Places(domain.coordinates[sites]), slice(0, grid.height), cells[sites], layer), sites))
    return RasterTargets(axes=domain.axes, crs=grid.crs, grid=grid), batches


def site_rows(name: str, domain: Domain, columns: Mapping[str, np.ndarray]) -> Rows:
    """A table with a row for each site, after the columns that identify it."""
    order = domain.order
    identity, results = ({key: values[order] for key, values in own.items()} for own in (domain.identity(), columns))
    return Rows.beside(name, identity, results, domain.polygons, domain.axes.crs)


def report_results(domain: Domain, scene: Scene, columns: Mapping[str, FloatArray]) -> Iterator[Part]:
    """`prediction`, its statistics and its maps. A gridded table gets a table beside the raster."""
    targets, batches = targets_of(domain)
    if isinstance(targets, RasterTargets) and domain.from_table:
        yield site_rows("prediction", domain, columns)
    maps = ResultMaps("prediction", targets, scene.variables)
    for batch, sites in batches:
        yield maps.add(batch, {name: values[sites] for name, values in columns.items()})
    yield from drawable(maps.report(), domain)


def drawable(parts: Iterator[Part], domain: Domain) -> Iterator[Part]:
    """The parts, less their maps if the sites have no coordinates."""
    return (part for part in parts if domain.axes.names or not isinstance(part, Drawing))


def smoothed(fitted: FittedMarkov, config: Config) -> dict[str, FloatArray]:
    """The result columns of one variable, in the data's units: for counts, as rates."""
    series, model, output = fitted.series, fitted.candidate.model, config.output
    found, further = condition(model, series.sample(fitted.candidate)), {}
    if isinstance(found, Laplace):
        risk = Predictive(Log(), *found.log_risk())
        law, further = replace(risk, mean=risk.mean + np.log(series.overall_rate)), _risks(series, risk)
    else:
        variance = found.variance + measurement_error(fitted, config)
        law = Predictive(series.scene.transforms[0], found.mean + (series.scene.mean or 0.0), variance)
    columns = law_columns(law, Extras(output.quantiles, output.exceed))
    warn_of_blanks(series)
    return {name: np.where(series.covered, values, np.nan) for name, values in (columns | further).items()}


def warn_of_blanks(series: LatticeSeries) -> None:
    if lacking := int(np.count_nonzero(~series.covered)):
        warn(
            Topic.RESULT,
            f"Left blank, for want of a covariate: {counted(lacking, 'site')}. A raster can supply it: name=FILE.tif.",
        )


def measurement_error(fitted: FittedMarkov, config: Config) -> FloatArray | float:
    """What `--predict measurement` adds to the variance."""
    if config.predict.predict != "measurement":
        return 0.0
    candidate, series = fitted.candidate, fitted.series
    if candidate.errors is None:
        return candidate.model.error
    if not series.observed.all():
        raise InputError(f"The error '{candidate.errors.text}' is not known in the gaps. Use ⟨predict=field⟩.")
    return np.asarray(series.sample(candidate).errors)


def _risks(series: LatticeSeries, risk: Predictive) -> dict[str, FloatArray]:
    counts, exposure = series.values, series.exposure
    assert exposure is not None
    return {
        "relative_risk": risk.expectation(),
        "relative_risk_low": risk.quantile(0.025),
        "relative_risk_high": risk.quantile(0.975),
        "p_excess": risk.exceedance(1.0),
        "expected": exposure * series.overall_rate,
        "raw_rate": counts / np.where(exposure > 0, exposure, np.nan),
        "eb_rate": empirical_bayes(counts, exposure).rates,
        "eb_local_rate": empirical_bayes(counts, exposure, series.domain.lattice).rates,
    }


def report_risks(series: LatticeSeries, columns: Mapping[str, FloatArray]) -> Iterator[Part]:
    assert series.exposure is not None
    domain, prior = series.domain, empirical_bayes(series.values, series.exposure)
    yield Summary({"rates": {"overall": series.overall_rate, "eb_prior_variance": float(prior.prior_variance)}})
    if domain.axes.names:
        panels = [
            domain.panel("Observed over expected", columns["raw_rate"] / series.overall_rate),
            domain.panel("Smoothed", columns["relative_risk"]),
            domain.panel("P(relative risk > 1)", columns["p_excess"], "probability"),
        ]
        yield map_drawing("relative_risk", panels, Labels.of(domain.axes, "relative risk"))
