"""`bgcli lattice precision`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.lattice.cholesky import Sparse
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import Executor
from bgcli.io.matrix_market import write_symmetric
from bgcli.workflows.lattice.domain import Domain
from bgcli.workflows.lattice.fit_report import report_fits
from bgcli.workflows.lattice.fitting import settle
from bgcli.workflows.lattice.models import estimated, inherit_lattice, one_candidate
from bgcli.workflows.lattice.particles import ParticleMatrix, asks_for_lap2, particle_matrix
from bgcli.workflows.lattice.results import site_rows
from bgcli.workflows.lattice.series import blank_series, in_context, series_if_any
from bgcli.workflows.lattice.sites import make_domain
from bgcli.workflows.parts import Artefact, Drawing, Part, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def precision(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """A Markov field's matrix, after fitting whatever its model leaves free."""
    if asks_for_lap2(inputs):
        yield from _of_particles(particle_matrix(inputs, config))
        return
    candidates = one_candidate(inputs.models, config)
    if not candidates and not config.data.value:
        note(Topic.MODEL, "The model is besag(tau=1), whose matrix is degrees − adjacency; ⟨model⟩ changes that.")
        unit = estimated("besag", config)
        candidates = [replace(unit, model=unit.model.fixed({"tau": 1.0}))]
    free = not candidates or bool(candidates[0].model.free)
    domain = make_domain(
        inputs, inherit_lattice(config, candidates), gaps=False, values="optional" if free else "unused"
    )
    in_context(config, candidates, domain)
    series = series_if_any(inputs, config, domain, ()) if free else blank_series(config, domain, None)
    memory.require(
        1000 * domain.lattice.size, "Writing the matrix", "Take a part of the sites with ⟨clip⟩ or ⟨bounds⟩."
    )
    choice = settle(candidates, series, config, executor, conditioned=False)
    model = choice.best.candidate.model
    if model.nugget or model.error or choice.best.candidate.errors:
        note(Topic.MODEL, "The matrix is that of the field alone, without its nugget, error or other white noise.")
    found = model.precision(domain.lattice)
    numbers = model.family.describe(domain.lattice, model.values)
    rank = domain.lattice.size - (int(domain.lattice.components.max()) + 1 if found.level else 0)
    facts = {"rank": rank, "log_determinant": None if found.level else found.solver.log_det}
    yield from report_fits(choice)
    yield from report_matrix(found.matrix, domain, model.family.name, numbers, facts)
    yield from series.account()


def _of_particles(found: ParticleMatrix) -> Iterator[Part]:
    yield from report_matrix(found.matrix, found.domain, "lap2", found.parameters, {}, weight=found.weights)
    yield from found.domain.survey.account() if found.domain.survey else ()


def report_matrix(
    matrix: Sparse,
    domain: Domain,
    name: str,
    parameters: Mapping[str, float],
    facts: Mapping[str, Any],
    **columns: np.ndarray,
) -> Iterator[Part]:
    """The files and the figure of any symmetric matrix on a domain's sites, in the order of the data's rows."""
    order = domain.order
    matrix = matrix[order][:, order].sorted_indices()
    matrix.eliminate_zeros()
    yield Artefact("precision.mtx", matrix, write_symmetric)
    yield replace(site_rows("sites", domain, {"row": np.argsort(order) + 1, **columns}), geometries=None)
    entry = {"size": len(order), "nonzeros": matrix.nnz, **facts}
    yield Summary({"precision": entry, "parameters": dict(parameters)})
    yield Shown(f"The precision matrix of {name}", [entry])
    yield Shown("Its parameters, in each of their forms", [parameters])
    yield Drawing("precision", partial(_figure, matrix, name))


def _figure(matrix: Sparse, name: str) -> "Figure":
    from bgcli.plots.lattice import pattern_figure

    return pattern_figure(matrix, name)
