"""The predictor `lap2` as the registry meets it: its two variants, and how each is fitted."""

from collections.abc import Sequence
from dataclasses import replace

from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation import methods
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.meshfree.isotropy import Isotropic, spartan_of
from bgcli.core.meshfree.latent import LatentParticles
from bgcli.core.meshfree.likelihood import fit_latent, fit_published
from bgcli.core.meshfree.posterior import given_bandwidth
from bgcli.core.meshfree.published import Published
from bgcli.core.notices import Topic, note
from bgcli.core.prediction.averaging import averaged
from bgcli.core.prediction.predictor import PredictOptions, Predictor
from bgcli.core.tiles import Executor

_NOISES = ("nugget",), ("error",)


def prepare(data: Observations, models: Sequence[Covariance], options: PredictOptions) -> Predictor:
    fields = [Isotropic.of(data, model) for model in models]
    return averaged(
        [Published(each) if options.variant == "published" else LatentParticles(each, options) for each in fields]
    )


def adapt(template: Template[Covariance], noisy: bool, options: PredictOptions) -> Template[Covariance]:
    """The latent variant needs noise, which `noisy` data bring along, and the published one has none."""
    if options.variant == "published":
        return replace(template, free={path: free for path, free in template.free.items() if path not in _NOISES})
    if noisy or any(path in template.free or template.model.get(path) for path in _NOISES):
        return template
    note(Topic.MODEL, "LAP2 needs a nugget or an error, and the model has neither, so a nugget is estimated.")
    return replace(template, free={**template.free, ("nugget",): Free()})


def fit(
    template: Template[Covariance], data: Observations, options: PredictOptions, usual: FitOptions, executor: Executor
) -> Fit | None:
    """The variant's maximum-likelihood fit, or None if nothing is left to estimate.

    The particles' places depend on the anisotropy, so that is estimated first, in the `usual` way.
    """
    published = options.variant == "published"
    if not template.free and (not published or given_bandwidth(spartan_of(template.model))):
        return None
    methods.check_data(data, max(len(template.free), 1))
    if axes := tuple(path for path in template.free if "anisotropy" in path):
        first = methods.estimate(template, data, usual, executor).model
        free = {path: free for path, free in template.free.items() if path not in axes}
        template = Template(template.model.changed({path: first.get(path) for path in axes}), free)
    found = fit_published(template, data) if published else fit_latent(template, data, options.nodes)
    return methods.completed(replace(found, estimated=found.estimated + axes), data, executor)
