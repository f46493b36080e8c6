"""For each variable on a lattice, its data and the models that are put forward for them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Places
from bgcli.core.errors import InputError, counted, listing
from bgcli.core.features import Feature, Trait, check
from bgcli.core.frozen import frozen
from bgcli.core.lattice.estimation.bands import TOGETHER
from bgcli.core.lattice.estimation.phases import Phases
from bgcli.core.lattice.graphs.layers import Layers
from bgcli.core.likelihoods.likelihood import Likelihood
from bgcli.core.likelihoods.relative_risk import RelativeRisk
from bgcli.core.looks.at_data import look_at_values
from bgcli.core.model.fields.markov import MarkovField
from bgcli.core.model.fields.phased import PhasedField
from bgcli.core.model.markov_choice import (
    MarkovRivals,
    put_forward,
    put_forward_with_phases,
    require_memory,
    with_windows,
)
from bgcli.core.model.means.mean import KnownMean, Mean
from bgcli.core.model.model import Model
from bgcli.core.names import model_labels
from bgcli.core.notation.description import Description, trend_terms
from bgcli.core.notation.markov import made_on, read_markov, read_phases
from bgcli.core.notices import Topic, warn
from bgcli.core.transforms.learning import check_values
from bgcli.workflows.domain import Domain
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.lattice.models import check_settings
from bgcli.workflows.plan.models.covariates import rasters_by_covariate
from bgcli.workflows.plan.models.likelihoods import read_likelihoods
from bgcli.workflows.plan.models.scales import Scale, Scales

Purpose = Literal["compare", "predict", "draw", "write"]
"""What is done with the models: they are scored side by side, or one predicts, is drawn or has its matrix written."""


def data_on(domain: Domain, variable: str, exposure: str | None) -> Data:
    """A variable at every site, with NaN in the gaps. A count where nobody was at risk is a gap too."""
    places = domain.places
    values = places.numbers(variable)
    if exposure is not None:
        at_risk = places.numbers(exposure)
        faults = {
            "counts that are not whole numbers from 0 up": (values < 0) | (np.abs(values - np.rint(values)) > 1e-9),
            f"a negative '{exposure}'": at_risk < 0,
            f"cases where '{exposure}' is 0 or blank": (values > 0) & ~(at_risk > 0),
        }
        for fault, sites in faults.items():
            if sites.any():
                where = listing(domain.names(np.flatnonzero(sites)[:5]))
                raise InputError(
                    f"With ⟨exposure⟩ the values count cases, but there are {fault}: {where}. Check both columns."
                )
        if not np.nansum(values):
            raise InputError("Every count is 0, so there are no rates to compare. Check ⟨value⟩.")
        values = np.where(at_risk > 0, values, np.nan)
    return Data(axes=domain.axes, variables=(variable,), places=places, values=values[:, None])


def _check_bands(domain: Domain, bands: list[Data]) -> None:
    empty = [band.variables[0] for band in bands if not band.measured.any()]
    if empty and domain.grid and not domain.from_table:
        raise InputError(
            f"'{empty[0]}' has no value in any cell. Leave it out or, if the bands are periods, "
            "let bgcli lattice smooth with ⟨time=band⟩ fill it from the others."
        )


def _measured(data: Data) -> Places:
    return data.places if data.measured.all() else data.places.take(np.flatnonzero(data.measured))


@frozen
class RivalPlanner:
    config: Config
    inputs: Inputs
    domain: Domain
    scales: Scales
    purpose: Purpose

    @property
    def used_scales(self) -> tuple[Scale, ...]:
        return self.scales.own or (self.scales.default,)

    def of_variables(self, variables: tuple[str, ...]) -> MarkovRivals:
        config, domain, places = self.config, self.domain, self.domain.places
        transformed = not all(transform.identity for scale in self.used_scales for transform in scale.transforms)
        likelihoods = read_likelihoods(config, self.inputs.models, Data.blank(domain.axes, (), places))
        at_risk = config.lattice.exposure if any(likelihood.kind == "poisson" for likelihood in likelihoods) else None
        if at_risk and (transformed or config.mean is not None):
            raise InputError("Counts are modelled by their log relative risk. Leave ⟨transform⟩ and ⟨mean⟩ out.")
        singles, listed = [data_on(domain, name, at_risk) for name in variables], np.flatnonzero(places.listed)
        _check_bands(domain, singles)
        data = replace(singles[0], variables=variables, values=np.hstack([single.values for single in singles]))
        rasters = rasters_by_covariate(config.trend, self.inputs, domain.axes, places)
        means, known = dict[tuple[str, ...], Mean](), np.ones(len(places), dtype=bool)
        for scale in self.used_scales:
            check_values(scale.transforms, data)
            means[scale.terms] = scale.mean(config.mean, domain.axes, places.take(listed), rasters)
            if means[scale.terms].learns:
                raise InputError(
                    "A lattice takes no smooth, random, forest or auto in ⟨trend⟩. Give plain terms, such as "
                    "elev,elev^2,class(soil), or use bgcli krige."
                )
            known[listed] &= means[scale.terms].known(places.take(listed))
        if (lost := np.flatnonzero(~known & data.measured)).size:
            sites = listing(domain.names(lost[:5]))
            warn(Topic.DATA, f"Not used, for want of a covariate: {counted(lost.size, 'value')} ({sites}).")
            data = replace(data, values=np.where(known[:, None], data.values, np.nan))
        if blank := [name for name, values in zip(variables, data.values.T, strict=True) if np.isnan(values).all()]:
            raise InputError(
                f"No site has a value of '{blank[0]}' and of all that goes with it. Check ⟨value⟩ and ⟨trend⟩."
            )
        if all(likelihood.plain for likelihood in likelihoods):
            look_at_values(data, [scale.transforms for scale in self.used_scales])
        likelihoods = [
            RelativeRisk.of(data, at_risk) if at_risk and likelihood.kind == "poisson" else likelihood
            for likelihood in likelihoods
        ]
        anchored = {terms: mean.anchored(_measured(data)) for terms, mean in means.items()}
        return self._rivals(data, anchored, likelihoods)

    def blank(self) -> MarkovRivals:
        """A variable without data, whose mean is `mean` or 0. A recorded trend plays no part in a matrix."""
        terms = trend_terms(self.config.trend) if self.purpose == "write" else self.used_scales[0].terms
        if terms:
            raise InputError(
                f"The trend {','.join(terms)} is estimated from values, and there are none. Give ⟨data⟩ and ⟨value⟩."
            )
        context = self.inputs.models[0].context if self.inputs.models else None
        variables = context.variables[:1] if context and context.variables else ("value",)
        data = Data.blank(self.domain.axes, variables, Places(self.domain.coordinates, self.domain.times))
        means: dict[tuple[str, ...], Mean] = {
            scale.terms: KnownMean(self.config.mean or 0.0) for scale in self.used_scales
        }
        return self._rivals(data, means, read_likelihoods(self.config, self.inputs.models, data))

    def _phased(self, field: MarkovField, phases: Phases, valued: bool, description: Description) -> PhasedField:
        if self.purpose not in ("predict", "draw") or not valued:
            raise InputError("A model with phases is for the values of ⟨data⟩, in bgcli lattice smooth and simulate.")
        markov = field.markov
        if not (
            markov.error or "error" in markov.free or description.split_noise()[1] or field.counts or markov.band_errors
        ):
            raise InputError("Phases are seen through noise, and the model has none. Add error() to ⟨model⟩.")
        if markov.family.lagged_mean:
            raise InputError(f"{markov.family.name} would blur the levels of ⟨phases⟩. Use sar_error or leroux.")
        return PhasedField(**vars(field), phases=phases)

    def _rivals(self, data: Data, means: dict[tuple[str, ...], Mean], likelihoods: list[Likelihood]) -> MarkovRivals:
        settings, lattice, valued = self.config.lattice, self.domain.lattice, bool(data.measured.any())
        timed, bands = self.domain.periods is not None, len(data.variables)
        lattice = Layers(lattice, bands) if bands > 1 else lattice
        uncovered = np.any([np.isnan(mean.design(data.places)).any(axis=1) for mean in means.values()], axis=0)
        descriptions: Sequence[Description] = self.inputs.models
        anisotropy = self.config.fit.anisotropy
        scales, automatic = self.used_scales, not descriptions or descriptions[0].document is None
        if automatic:
            facts = not np.isnan(data.values).any(), not uncovered.any(), self.purpose == "compare", anisotropy
            descriptions = put_forward(lattice, not likelihoods[0].plain, settings.style, *facts)
            descriptions = [put_forward_with_phases(lattice.space)] if settings.phases else descriptions
            scales, likelihoods = scales * len(descriptions), likelihoods * len(descriptions)
        models = []
        for description, scale, likelihood in zip(descriptions, scales, likelihoods, strict=True):
            markov = read_markov(description, settings.style, not likelihood.plain, anisotropy, timed, bands)
            if markov.family.lagged_mean and uncovered.any():
                lacking = listing(self.domain.names(np.flatnonzero(uncovered)[:5]))
                raise InputError(
                    f"{markov.family.name} needs the trend at every site, and lacks it at {lacking}. "
                    "Use ⟨where⟩, or sar_error."
                )
            counts = not likelihood.plain or (not valued and bool(made_on(description).get("counts")))
            field = MarkovField(
                markov,
                lattice,
                counts,
                origin=None if valued else description.context,
                step=self.domain.step,
                dated=self.domain.axes.dated,
            )
            if phases := read_phases(description, settings.phases):
                field = self._phased(field, phases, valued, description)
            check(field.traits)
            likelihood = likelihood.with_error(description.split_noise()[1], {})[0]
            model = Model(scale.transforms, means[scale.terms], field, likelihood, markov.family.name)
            asked = self.purpose == "predict" and (self.config.output.quantiles or self.config.output.exceed)
            present = {Feature.SEVERAL: bands > 1, Feature.TIME: timed, Feature.PROBABILITIES: asked}
            if bands > 1 or phases:
                check(
                    [
                        *[TOGETHER] * (bands > 1),
                        *(Trait(feature) for feature in present if present[feature]),
                        *model.traits,
                    ]
                )
            if not likelihood.plain:
                check(model.traits)
                likelihood.check(data, scale.transforms[0])
            models.append(model.unlearnt if valued else model)
        names = model_labels([description.label for description in descriptions], [model.name for model in models])
        models = [replace(model, name=name) for model, name in zip(models, names, strict=True)]
        check_settings(models, settings, data, scored=self.purpose == "compare")
        if self.purpose in ("predict", "draw"):
            require_memory(models, data)
        return MarkovRivals(data, with_windows(models, data, settings.fit_cells), automatic)
