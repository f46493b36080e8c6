"""`bgcli lattice precision`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.errors import InputError
from bgcli.core.lattice.algebra.cholesky import Sparse
from bgcli.core.notation.description import Description
from bgcli.core.notation.markov import read_markov
from bgcli.core.notices import Topic, note
from bgcli.core.tiles import Executor
from bgcli.io.matrix_market import write_symmetric
from bgcli.plots import figures
from bgcli.workflows.domain import Domain
from bgcli.workflows.parts import Artefact, Drawing, Part, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.particles import ParticlePlan, asks_for_lap2, plan_particles
from bgcli.workflows.plan.lattice.plan import LatticePlan, plan_lattice
from bgcli.workflows.results.lattice import describe_fits, site_rows


def plan(config: Config, inputs: Inputs) -> LatticePlan | ParticlePlan:
    if asks_for_lap2(inputs):
        if config.data.time or config.target.dates:
            raise InputError("The matrix of lap2 has no periods. Leave ⟨time⟩ and ⟨dates⟩ out, or give ⟨by⟩.")
        return plan_particles(config, inputs)
    given = [description for description in inputs.models if description.document is not None]
    if not given and not config.data.value and len(inputs.models) < 2 and not config.fit.anisotropy:
        note(Topic.MODEL, "The model is besag(tau=1), whose matrix is degrees − adjacency; ⟨model⟩ changes that.")
        inputs = replace(inputs, models=tuple(given := [Description.read("besag(tau=1)")]))
    free = not given or read_markov(given[0], anisotropy=config.fit.anisotropy, periods=bool(config.data.time)).free
    lattice = plan_lattice(config, inputs, "write", "optional" if free else "unused")
    way_out = "Take a part of the sites with ⟨clip⟩ or ⟨bounds⟩."
    memory.require(1000 * lattice.domain.lattice.size, "Writing the matrix", way_out)
    return lattice


def precision(plan: LatticePlan | ParticlePlan, executor: Executor) -> Iterator[Part]:
    """A Markov field's matrix, after fitting whatever its model leaves free."""
    if isinstance(plan, ParticlePlan):
        yield from _report_matrix(plan.matrix, plan.domain, "lap2", plan.parameters, {}, weight=plan.weights)
        return
    choice, lattice = plan.rivals[0].choose(executor), plan.domain.lattice
    markov = choice.best.field.markov
    if markov.nugget or markov.error or choice.best.likelihood.noisy:
        note(Topic.MODEL, "The matrix is that of the field alone, without its nugget, error or other white noise.")
    matrix, numbers = markov.precision(lattice), markov.describe(lattice)
    rank = lattice.size - (int(lattice.components.max()) + 1 if matrix.level else 0)
    facts = {"rank": rank, "log_determinant": None if matrix.level else matrix.solver.log_det}
    yield from describe_fits(choice)
    yield from _report_matrix(matrix.matrix, plan.domain, markov.family.name, numbers, facts)
    yield from plan.domain.describe()
    yield plan.learnt(choice.best.transforms)


def _report_matrix(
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
    yield Drawing.of("precision", figures.lattice.pattern_figure, matrix, name)
