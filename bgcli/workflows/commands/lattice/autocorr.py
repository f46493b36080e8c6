"""`bgcli lattice autocorr`."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.errors import InputError
from bgcli.core.lattice import autocorrelation
from bgcli.core.lattice.autocorrelation import LocalMoran, adjusted, two_sided
from bgcli.core.tiles import Executor
from bgcli.core.transforms.transform import make_transform
from bgcli.io.gal import Gal, write_gal
from bgcli.plots.labels import Labels
from bgcli.workflows.lattice.domain import Domain
from bgcli.workflows.lattice.results import site_rows, targets_of
from bgcli.workflows.lattice.series import LatticeSeries, make_series, only_variable
from bgcli.workflows.lattice.sites import make_domain
from bgcli.workflows.parts import Artefact, Chosen, Drawing, Part, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.targets import RasterTargets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLUSTERS = ("none", "high-high", "low-high", "low-low", "high-low", "island")
"""A site's value, then its neighbours'. The four quadrants are numbered anticlockwise, as is usual."""

_KEYS = ("statistic", "expectation", "variance", "z", "p_value", "p_permutation", "variance_normality")


def autocorr(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """Global and local tests, on the sites that have values."""
    if config.lattice.boundary == "dirichlet":
        raise InputError("⟨boundary=dirichlet⟩ has no meaning for these tests. Leave it out, or give periodic.")
    domain = make_domain(inputs, config, gaps=False)
    series = make_series(inputs, config, domain, only_variable(domain, config), rates=True)
    values, name = _values(series, config)
    lattice, style, count = domain.lattice, config.lattice.style or "row", config.lattice.permutations
    count = (999 if lattice.size <= 100_000 else 99) if count is None else count
    memory.require(
        40 * count * (int(lattice.degrees.max()) + 1), "The permutation test", "Ask for fewer ⟨permutations⟩."
    )
    tests = autocorrelation.global_tests(values, lattice.weights(style), count, config.seed or 0, executor)
    entries = {
        key: {each: getattr(test, each) for each in _KEYS} for key, test in zip(("moran", "geary"), tests, strict=True)
    }
    islands = int(np.count_nonzero(lattice.degrees == 0))
    if islands:
        entries["moran"]["statistic_without_islands_in_n"] = tests[0].statistic * (1 - islands / lattice.size)
    yield Summary({"variable": name, "n": lattice.size, "style": style, "permutations": count, **entries})
    title = f"Autocorrelation of {name}, {style} weights, n = {lattice.size:,}"
    if islands:
        title += " with the islands"
    yield Shown(title, [{"test": key, **entry} for key, entry in entries.items()], ("test", *_KEYS[:2], *_KEYS[3:6]))

    local = autocorrelation.local_statistics(values, lattice, style)
    columns = {
        "value": values,
        "lag": local.lag,
        "local_moran": local.moran,
        "z": local.z,
        "p_value": two_sided(local.z),
    }
    columns["p_adjusted"] = adjusted(columns["p_value"])
    if count:
        columns["p_permutation"] = autocorrelation.local_permutation(values, lattice, count, config.seed or 0)
    columns |= {"getis_ord": local.getis_ord, "getis_ord_p_value": two_sided(local.getis_ord)}
    columns["getis_ord_p_adjusted"] = adjusted(columns["getis_ord_p_value"])
    classes = _classes(local, columns["p_adjusted"] <= config.lattice.fdr, lattice.degrees)
    yield from _local_files(domain, columns, classes)
    found = dict(zip(CLUSTERS, np.bincount(classes, minlength=len(CLUSTERS)).tolist(), strict=True))
    yield Summary({"fdr": config.lattice.fdr, "clusters": found})
    yield Shown(f"Sites by cluster, at a false discovery rate of {config.lattice.fdr:g}", [found])
    yield Drawing("moran", partial(_scatter, local, classes, name, tests[0].statistic))
    if len(domain.axes.names) > 1:
        yield Drawing("clusters", partial(_clusters, domain, local, classes, config.lattice.fdr))
    yield from series.account()
    yield Chosen({"lattice.style": style, "lattice.permutations": count, "transform": config.transform or "none"})


def _values(series: LatticeSeries, config: Config) -> tuple[FloatArray, str]:
    """What is tested, and its name: the variable or its rate, transformed."""
    lattice, values, name = series.domain.lattice, series.values, series.name
    transform = series.scene.transforms[0]
    if series.exposure is not None:
        if not series.observed.all():
            raise InputError(f"Some sites have no rate. Leave them out with ⟨where='{config.lattice.exposure} > 0'⟩.")
        values, name = values / series.exposure, f"{name} / {config.lattice.exposure}"
        transform = make_transform(config.transform, values)
    if lattice.size < 4:
        raise InputError(f"The tests need at least 4 sites with values, and there are {lattice.size}.")
    if not lattice.links.nnz:
        raise InputError("No site has a neighbour. Choose another ⟨graph⟩, such as knn:6.")
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        raise InputError(f"The values of {name} do not vary, so they have no autocorrelation. Check ⟨value⟩.")
    return transform.forward(values), name if transform.identity else f"{transform.name}({name})"


def _classes(local: LocalMoran, significant: Any, degrees: IntArray) -> IntArray:
    high, alike = local.standardised >= 0, local.z > 0
    quadrant = np.where(alike, np.where(high, 1, 3), np.where(high, 4, 2))
    return np.where(degrees == 0, CLUSTERS.index("island"), quadrant * significant)


def _local_files(domain: Domain, columns: dict[str, FloatArray], classes: IntArray) -> Iterator[Part]:
    links, order = domain.lattice.links, domain.order
    yield site_rows(
        "local", domain, {**columns, "neighbors": domain.lattice.degrees, "cluster": np.array(CLUSTERS)[classes]}
    )
    targets, batches = targets_of(domain)
    if isinstance(targets, RasterTargets):
        bands = columns | {"cluster": classes.astype(float)}
        yield from (targets.part("local", batch, {k: v[sites] for k, v in bands.items()}) for batch, sites in batches)
    links = links[order][:, order].sorted_indices()
    ids = map(str, range(1, len(order) + 1) if domain.ids is None else domain.ids)
    yield Artefact("graph.gal", Gal(tuple(ids), links.indptr, links.indices, domain.key), write_gal)


def _scatter(local: LocalMoran, classes: IntArray, name: str, statistic: float) -> "Figure":
    from bgcli.plots.lattice import moran_figure

    return moran_figure(local.standardised, local.lag, classes, CLUSTERS, name, statistic)


def _clusters(domain: Domain, local: LocalMoran, classes: IntArray, fdr: float) -> "Figure":
    from bgcli.plots.lattice import cluster_figure

    clusters = domain.panel(f"Local Moran, false discovery rate {fdr:g}", classes.astype(float))
    return cluster_figure(
        clusters, CLUSTERS, domain.panel("Getis-Ord G*", local.getis_ord, "diverging"), Labels.of(domain.axes, "z")
    )
