"""A variable on a lattice, made ready for modelling: transformed, with its trend and its exposure."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bgcli.config import rules
from bgcli.config.model_file import Context
from bgcli.config.schema import Config
from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.lattice.gaussian import LatticeData
from bgcli.core.lattice.graph import GridLattice
from bgcli.core.notices import Topic, warn
from bgcli.core.transforms.transform import Transform, make_transform, parse_transform, restore_transform
from bgcli.workflows.lattice.domain import Domain
from bgcli.workflows.lattice.models import LatticeCandidate
from bgcli.workflows.parts import Chosen, Part
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.scene import Scene, inherit
from bgcli.workflows.plan.study import check_domain, error_variances
from bgcli.workflows.plan.trend import Trend, term_names

_ANY_GRAPH = Axes(("x", "y"))
"""On a graph the models count links, so the coordinates are no part of a model's context."""


@dataclass(frozen=True)
class LatticeSeries:
    """`values` are in the data's units, and NaN in the gaps. Only `covered` sites have every covariate."""

    domain: Domain
    scene: Scene
    values: FloatArray
    design: FloatArray
    covered: BoolArray
    exposure: FloatArray | None = None

    @property
    def name(self) -> str:
        return self.scene.variables[0]

    @property
    def observed(self) -> BoolArray:
        return ~np.isnan(self.values)

    @property
    def overall_rate(self) -> float:
        assert self.exposure is not None
        return float(self.values[self.observed].sum() / self.exposure[self.observed].sum())

    @property
    def context(self) -> Context:
        if isinstance(self.domain.lattice, GridLattice):
            return self.scene.context
        return replace(self.scene, axes=_ANY_GRAPH, space=_ANY_GRAPH.space).context

    def sample(self, candidate: LatticeCandidate | None = None) -> LatticeData:
        """The data as this model sees them."""
        lattice, errors = self.domain.lattice, None
        if candidate and candidate.model.family.lagged_mean and not self.covered.all():
            lacking = listing(self.domain.names(np.flatnonzero(~self.covered)[:5]))
            raise InputError(
                f"{candidate.model.family.name} needs the trend at every site, and lacks it at {lacking}. "
                "Use ⟨where⟩, or sar_error."
            )
        if self.exposure is not None:
            return LatticeData(lattice, self.values, self.design, expected=self.exposure * self.overall_rate)
        if candidate and candidate.errors:
            errors = np.zeros(lattice.size)
            errors[self.observed] = error_variances(candidate.errors, _places(self.domain, self.observed))
        return LatticeData(
            lattice, self.scene.transforms[0].forward(self.values) - (self.scene.mean or 0.0), self.design, errors
        )

    def account(self) -> Iterator[Part]:
        """The parts that every command gives about its sites and data."""
        yield from self.domain.account()
        if (survey := self.domain.survey) is not None:
            used = np.isin(survey.rows, self.domain.rows[self.observed])
            yield from (survey.keep(used, "no value, so a gap") if used.any() else survey).account()
        if len(survey.variables if survey else ()) < 2:
            yield Chosen({"transform": self.context.transform or "none"})
        yield Chosen({} if self.scene.terms else {"trend": ["constant"]})


def in_context(config: Config, candidates: Sequence[LatticeCandidate], domain: Domain) -> Config:
    """The configuration with the transform and trend of recorded models, which must suit these sites."""
    grid = isinstance(domain.lattice, GridLattice)
    for made_on in (each.made_on for each in candidates if each.made_on):
        if made_on.get("grid") != grid:
            made, here = ("a graph", "a grid") if grid else ("a grid", "a graph")
            raise InputError(f"The model was made on {made}, and these sites are {here}. Fit a new model.")
        if made_on.get("counts") != bool(config.lattice.exposure) and domain.survey and domain.survey.variables:
            how = "with ⟨exposure⟩, for counts" if made_on.get("counts") else "without ⟨exposure⟩"
            raise InputError(f"The model was made {how}, and these values are used otherwise. Fit a new model.")
    contexts = [each.context for each in candidates if each.context]
    return inherit(config, contexts, domain.axes if grid else _ANY_GRAPH, ("value",))


def only_variable(domain: Domain, config: Config) -> str:
    assert domain.survey is not None
    if len(variables := domain.survey.variables) > 1:
        raise InputError(f"{config.command} takes one variable, and ⟨value⟩ has {len(variables)}. Run each alone.")
    return variables[0]


def _places(domain: Domain, sites: BoolArray) -> Places:
    """Sites that have rows, with their table."""
    assert domain.survey is not None
    return Places(domain.coordinates[sites], None, domain.survey.dataset.table, domain.rows[sites])


def make_series(inputs: Inputs, config: Config, domain: Domain, variable: str, rates: bool = False) -> LatticeSeries:
    """With `rates`, counts are only to be divided by their exposure, and not modelled."""
    assert domain.survey is not None
    terms, values, survey = term_names(config.trend), domain.numbers(variable), domain.survey
    rules.check({name for name, given in ((rules.MEAN, config.mean is not None), (rules.TREND, terms)) if given})
    if not domain.axes.names and {"linear", "quadratic"} & set(terms):
        raise InputError("That ⟨trend⟩ needs coordinates, and these areas have none. Give ⟨coords⟩, or name columns.")
    exposure = _exposure(domain, config, values, rates)
    check_domain(survey, survey.variables.index(variable), config.transform)
    if exposure is not None:
        values = np.where(exposure > 0, values, np.nan)
    listed, covered = domain.rows >= 0, np.ones(len(values), dtype=bool)
    trend = Trend.parse(config.trend, domain.axes, _places(domain, listed), inputs.covariates)
    covered[listed] = trend.known(_places(domain, listed))
    if (lost := np.flatnonzero(~covered & ~np.isnan(values))).size:
        warn(
            Topic.DATA,
            f"Not used, for want of a covariate: {counted(lost.size, 'value')} ({listing(domain.names(lost[:5]))}).",
        )
    values = np.where(covered, values, np.nan)
    if np.isnan(values).all():
        raise InputError(
            f"No site has a value of '{variable}' and of all that goes with it. Check ⟨value⟩ and ⟨trend⟩."
        )
    trend = trend.fitted_to(_places(domain, ~np.isnan(values)))
    design = np.full((len(values), 1 + len(trend.columns)), np.nan)
    design[listed] = trend.design(_places(domain, listed))
    with suppress(InputError):  # A covariate that only the table has is not known in the other cells.
        design[~listed] = trend.design(Places(domain.coordinates[~listed]))
    covered = ~np.isnan(design).any(axis=1)
    design = np.nan_to_num(design)[:, : None if config.mean is None else 0]
    transform = make_transform(config.transform, values[~np.isnan(values)])
    scene = Scene(domain.axes, domain.axes.space, (variable,), (transform,), trend, terms, config.mean)
    return LatticeSeries(domain, scene, values, design, covered, exposure)


def series_if_any(
    inputs: Inputs, config: Config, domain: Domain, candidates: Sequence[LatticeCandidate]
) -> LatticeSeries:
    """The variable of the data, or a blank one."""
    if domain.survey and domain.survey.variables:
        return make_series(inputs, config, domain, only_variable(domain, config))
    return blank_series(config, domain, candidates[0].context if candidates else None)


def blank_series(config: Config, domain: Domain, context: Context | None) -> LatticeSeries:
    """A variable without data, whose mean is `--mean` or 0."""
    if terms := term_names(config.trend):
        raise InputError(
            f"The trend {','.join(terms)} is estimated from values, and there are none. Give ⟨data⟩ and ⟨value⟩."
        )
    transform: Transform
    if context and context.transform_state:
        transform = restore_transform(context.transform, dict(context.transform_state[0]))
    elif parse_transform(config.transform) in (("normal-score", None), ("boxcox", None)):
        raise InputError(f"⟨transform={config.transform}⟩ learns from values, and there are none. Give ⟨data⟩.")
    else:
        transform = make_transform(config.transform)
    name, size = context.variables[:1] if context and context.variables else ("value",), domain.lattice.size
    scene = Scene(domain.axes, domain.axes.space, name, (transform,), Trend(domain.axes), (), config.mean or 0.0)
    return LatticeSeries(domain, scene, np.full(size, np.nan), np.empty((size, 0)), np.ones(size, dtype=bool))


def _exposure(domain: Domain, config: Config, counts: FloatArray, rates: bool) -> FloatArray | None:
    if (column := config.lattice.exposure) is None:
        return None
    if not rates and (config.transform not in (None, "none") or config.mean is not None):
        raise InputError("Counts are modelled by their log relative risk. Leave ⟨transform⟩ and ⟨mean⟩ out.")
    exposure = domain.numbers(column)
    faults = {
        "counts that are not whole numbers from 0 up": (counts < 0) | (np.abs(counts - np.rint(counts)) > 1e-9),
        f"a negative '{column}'": exposure < 0,
        f"cases where '{column}' is 0 or blank": (counts > 0) & ~(exposure > 0),
    }
    for fault, sites in faults.items():
        if sites.any():
            where = listing(domain.names(np.flatnonzero(sites)[:5]))
            raise InputError(
                f"With ⟨exposure⟩ the values count cases, but there are {fault}: {where}. Check both columns."
            )
    if not np.nansum(counts):
        raise InputError("Every count is 0, so there are no rates to compare. Check ⟨value⟩.")
    return exposure
