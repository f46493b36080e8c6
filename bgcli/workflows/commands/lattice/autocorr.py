"""`bgcli lattice autocorr`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.domain.data import Data
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.lattice.graphs.graph import Style
from bgcli.core.lattice.statistics import autocorrelation
from bgcli.core.lattice.statistics.autocorrelation import LocalMoran, adjusted, two_sided
from bgcli.core.looks.at_data import look_at_values
from bgcli.core.tiles import Executor
from bgcli.core.transforms import read_transforms
from bgcli.core.transforms.learning import check_values, learn_transforms
from bgcli.core.transforms.transform import Transform
from bgcli.io.gal import Gal, write_gal
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.domain import Domain
from bgcli.workflows.parts import Artefact, Drawing, Part, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.domains import make_domain
from bgcli.workflows.plan.lattice.plan import check_one_variable, plan_of
from bgcli.workflows.plan.lattice.rivals import data_on
from bgcli.workflows.plan.plan import Plan
from bgcli.workflows.results.lattice import site_rows, targets_of

CLUSTERS = ("none", "high-high", "low-high", "low-low", "high-low", "island")
"""A site's value, then its neighbours'. The four quadrants are numbered anticlockwise, as is usual."""

_KEYS = ("statistic", "expectation", "variance", "z", "p_value", "p_permutation", "variance_normality")


@frozen(kw_only=True)
class AutocorrPlan(Plan):
    """`data` are the variable, or its rate, at the sites that have one."""

    domain: Domain
    data: Data
    transform: Transform
    style: Style
    permutations: int
    fdr: float


def plan(config: Config, inputs: Inputs) -> AutocorrPlan:
    settings = config.lattice
    if settings.boundary == "dirichlet":
        raise InputError("⟨boundary=dirichlet⟩ has no meaning for these tests. Leave it out, or give periodic.")
    domain, (transform,) = make_domain(inputs, config, gaps=False), read_transforms(config.transform, 1)
    assert domain.survey is not None
    check_one_variable(config.command, domain.survey.variables)
    data, lattice = data_on(domain, domain.survey.variables[0], settings.exposure), domain.lattice
    if settings.exposure:
        if not data.measured.all():
            raise InputError(f"Some sites have no rate. Leave them out with ⟨where='{settings.exposure} > 0'⟩.")
        rates = data.values / data.places.numbers(settings.exposure)[:, None]
        data = replace(data, variables=(f"{data.variables[0]} / {settings.exposure}",), values=rates)
    if lattice.size < 4:
        raise InputError(f"The tests need at least 4 sites with values, and there are {lattice.size}.")
    if not lattice.links.nnz:
        raise InputError("No site has a neighbour. Choose another ⟨graph⟩, such as knn:6.")
    if np.ptp(data.values) <= 1e-14 * np.abs(data.values).max():
        raise InputError(
            f"The values of {data.variables[0]} do not vary, so they have no autocorrelation. Check ⟨value⟩."
        )
    check_values([transform], data)
    look_at_values(data, [(transform,)])
    count = (999 if lattice.size <= 100_000 else 99) if settings.permutations is None else settings.permutations
    memory.require(
        40 * count * (int(lattice.degrees.max()) + 1), "The permutation test", "Ask for fewer ⟨permutations⟩."
    )
    style = settings.style or "row"
    settled = {"lattice.style": style, "lattice.permutations": count, "transform": config.transform or "none"}
    return plan_of(domain, data.measured, config.seed).extended(
        AutocorrPlan,
        settled,
        domain=domain,
        data=data,
        transform=transform,
        style=style,
        permutations=count,
        fdr=settings.fdr,
    )


def autocorr(plan: AutocorrPlan, executor: Executor) -> Iterator[Part]:
    """Global and local tests, on the sites that have values."""
    domain, lattice, style, count = plan.domain, plan.domain.lattice, plan.style, plan.permutations
    (transform,), (name,) = learn_transforms([plan.transform], plan.data), plan.data.variables
    values, name = (
        transform.forward(plan.data.values[:, 0]),
        name if transform.identity else f"{transform.name}({name})",
    )
    tests = autocorrelation.global_tests(values, lattice.weights(style), count, plan.seed, executor)
    entries = {
        key: {fact: getattr(test, fact) for fact in _KEYS} for key, test in zip(("moran", "geary"), tests, strict=True)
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
        columns["p_permutation"] = autocorrelation.local_permutation(values, lattice, count, plan.seed)
    columns |= {"getis_ord": local.getis_ord, "getis_ord_p_value": two_sided(local.getis_ord)}
    columns["getis_ord_p_adjusted"] = adjusted(columns["getis_ord_p_value"])
    classes = _classes(local, columns["p_adjusted"] <= plan.fdr, lattice.degrees)
    yield from _local_files(domain, columns, classes)
    sizes = dict(zip(CLUSTERS, np.bincount(classes, minlength=len(CLUSTERS)).tolist(), strict=True))
    yield Summary({"fdr": plan.fdr, "clusters": sizes})
    yield Shown(f"Sites by cluster, at a false discovery rate of {plan.fdr:g}", [sizes])
    yield Drawing.of(
        "moran",
        figures.lattice.moran_figure,
        local.standardised,
        local.lag,
        classes,
        CLUSTERS,
        name,
        tests[0].statistic,
    )
    if len(domain.axes.names) > 1:
        clusters = domain.panel(f"Local Moran, false discovery rate {plan.fdr:g}", classes.astype(float))
        hot_spots, labels = (
            domain.panel("Getis-Ord G*", local.getis_ord, "diverging"),
            Labels.of(domain.axes, "z-score"),
        )
        yield Drawing.of("clusters", figures.lattice.cluster_figure, clusters, CLUSTERS, hot_spots, labels)
    yield from domain.describe()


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
    if targets.raster_grid is not None:
        bands = columns | {"cluster": classes.astype(float)}
        yield from (targets.part("local", batch, {k: v[sites] for k, v in bands.items()}) for batch, sites in batches)
    links = links[order][:, order].sorted_indices()
    ids = map(str, range(1, len(order) + 1) if domain.ids is None else domain.ids)
    yield Artefact("graph.gal", Gal(tuple(ids), links.indptr, links.indices, domain.key), write_gal)
