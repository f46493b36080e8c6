"""`--pooled`: one model for all the groups of `--by`, fitted to their pooled sample variogram."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import notices
from bgcli.core.arrays import IntArray
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.wls import variogram_for
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.transform import make_transform
from bgcli.core.variogram.pooling import pooled
from bgcli.core.variogram.sample import SampleVariogram
from bgcli.workflows.parts import Chosen, Part, Rows
from bgcli.workflows.plan.fitting import estimate, fit_options, fit_settings
from bgcli.workflows.plan.inputs import Inputs, ModelSource
from bgcli.workflows.plan.scene import transform_texts
from bgcli.workflows.plan.study import Study, make_study
from bgcli.workflows.plan.survey import Survey
from bgcli.workflows.results import fit_report
from bgcli.workflows.results.curves import variogram_columns

_FOUR_DIRECTIONS = (0.0, 45.0, 90.0, 135.0)


def pool(
    inputs: Inputs, config: Config, survey: Survey, groups: Sequence[IntArray], executor: Executor
) -> Generator[Part, None, Inputs]:
    """Report the pooled fits, and return the inputs with those models in place of the ones asked for.

    Each group keeps its own mean and trend. Pairs never join two groups.
    """
    if config.fit.method not in ("auto", "wls"):
        raise InputError(f"⟨pooled⟩ fits the pooled variogram by wls. Leave out ⟨method={config.fit.method}⟩.")
    config = _settled(config, survey)
    studies = [each for each in executor.map(_study, (inputs, config), groups) if each is not None]
    varying = sorted((each for each in studies if np.nanvar(each.values) > 0), key=lambda each: np.nanvar(each.values))
    if not varying:
        make_study(replace(inputs, data=inputs.dataset.take(groups[0])), config, executor)  # It may fail, and say why.
        raise InputError("The data vary within no group, so no model can be fitted to them. Check ⟨by⟩ and ⟨value⟩.")
    typical = varying[len(varying) // 2]
    everywhere = typical.scene.space.points(survey.places.coordinates)
    whole = replace(Observations.at(everywhere, survey.values[:, 0]), space=typical.scene.space)
    options = fit_options(config, whole, typical.candidates)
    assert options.binning is not None
    if config.fit.anisotropy and not options.binning.directions:
        options = replace(options, binning=replace(options.binning, directions=_FOUR_DIRECTIONS))
    samples = executor.map(_variogram, options, studies, "Pooling")
    options = replace(options, variogram=pooled([each for each in samples if each is not None]))
    assert options.variogram is not None

    fits = [
        estimate(each, typical.observations(each.specification), options, executor, score=True)
        for each in typical.candidates
    ]
    of_no_group: dict[str, Any] = dict.fromkeys(("coefficients", "coefficient_covariance", "effective_sample_size"))
    fits = [replace(each, fit=each.fit and replace(each.fit, **of_no_group), selection=None) for each in fits]
    yield from fit_report.report_comparison(fits, typical, options)
    yield Rows("variogram", variogram_columns(options.variogram, survey.variables))
    yield Chosen(fit_settings(config, options))
    records = [fit_report.model_record(each, typical.scene) for each in fits]
    return replace(
        inputs, models=tuple(ModelSource(each.name, record, record) for each, record in zip(fits, records, strict=True))
    )


def _settled(config: Config, survey: Survey) -> Config:
    """One method, and one Box-Cox power, for all the groups."""
    texts = transform_texts(config.transform, len(survey.variables))
    names = [
        make_transform(text, column[column > 0]).name if text == "boxcox" else text or "none"
        for text, column in zip(texts, survey.values.T, strict=True)
    ]
    return replace(
        config, fit=replace(config.fit, method="wls"), transform=",".join(names) if config.transform else None
    )


def _study(shared: tuple[Inputs, Config], rows: IntArray) -> Study | None:
    """A group that cannot be studied adds no pairs; its own job then says why."""
    inputs, config = shared
    with notices.held():
        try:
            return make_study(replace(inputs, data=inputs.dataset.take(rows)), config, SERIAL)
        except InputError:
            return None


def _variogram(options: FitOptions, study: Study) -> SampleVariogram | None:
    templates = [each.specification.template for each in study.candidates if each.specification]
    try:
        return variogram_for(templates, study.observations(study.candidates[0].specification), options)
    except InputError:  # It has no pair in any bin.
        return None
