"""A model that is fitted once and then asked about one table of targets after another."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core import memory
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.places import Areas, Places
from bgcli.core.errors import InputError
from bgcli.core.features import Feature
from bgcli.core.frozen import frozen
from bgcli.core.looks.at_results import ResultLook
from bgcli.core.model.fitted import Fitted
from bgcli.core.notices import Topic, warn
from bgcli.core.tally import Tally
from bgcli.core.tiles import Executor
from bgcli.core.transforms.distribution import Law
from bgcli.workflows.plan.group_models import check_grouping
from bgcli.workflows.plan.inputs import Inputs, with_whole_names
from bgcli.workflows.plan.models.predictors import asked_predictors
from bgcli.workflows.plan.refusals import check_fits
from bgcli.workflows.plan.sites import plan_sites
from bgcli.workflows.plan.targets.targeting import make_targets
from bgcli.workflows.python.call import Call, hold, load
from bgcli.workflows.survey import Survey
from bgcli.workflows.targets import Targets

USUAL_TARGETS = 10_000
"""The default neighbourhood is chosen for so many, so that a prediction does not depend on those asked with it."""


@frozen
class Learnt:
    """A fitted model, with the settings and the survey that say how to read targets."""

    config: Config
    survey: Survey
    fitted: Fitted[Any]

    @classmethod
    def of(cls, call: Call, executor: Executor) -> "Learnt":
        inputs = call.inputs()
        config = with_whole_names(call.config, inputs)
        check_grouping(inputs.models, None, pooled=False)
        if len(inputs.models) > 1 or sum(map(len, asked_predictors(config.predict).values())) > 1:
            raise InputError("Kriging takes one ⟨model⟩ and one ⟨predictor⟩. Compare several with GridSearchCV.")
        plan = plan_sites(config, inputs).with_method(config, warped=True)
        (model,), data = plan.models, plan.data
        model = replace(model, field=model.field.aimed(USUAL_TARGETS, data.axes, ()))
        if model.cannot_vary(data):
            warn(Topic.DATA, "The data are all equal, so the predictions are too, and their variance means nothing.")
            model = model.flattened
        else:
            check_fits([model.field], plan.located(), plan.method)
        assert plan.survey is not None
        return cls(config, plan.survey, model.fit(data, plan.method, executor))

    def laws(self, table: Any, executor: Executor, measured: bool) -> Iterator[Law]:
        """The law at the rows of a table, a batch at a time."""
        targets, tally = self._targets(table), Tally()
        fitted = self._aimed_at(targets)
        for batch in targets.batches():
            law = fitted.predict(batch.where, executor, 0, measured)
            tally += law.tally
            yield law
        tally.report()

    def require_spread(self) -> None:
        """Refuse a model that gives no standard deviations or quantiles."""
        if self.survey.classes:
            raise InputError("Classes have no order, and so no standard deviation or quantiles. Use predict_proba.")
        if Feature.PROBABILITIES in (predictor := self.fitted.field.predictor).refuses:
            raise InputError(f"⟨predictor={predictor.name}⟩ gives no standard deviation or quantiles. Use kriging.")

    def look(self, means: FloatArray) -> None:
        """Say what is odd in these predictions."""
        fitted = self.fitted
        (look,) = ResultLook.for_each_variable(fitted.data, fitted.transforms, fitted.likelihood)
        look.see(means, [means])
        look.report()

    def draws(self, table: Any, count: int, seed: int, executor: Executor, measured: bool) -> FloatArray:
        """Joint draws (rows, count) at the rows of a table."""
        if (predictor := self.fitted.field.predictor.name) != "kriging":
            raise InputError(f"Draws are conditioned by kriging, and not by ⟨predictor={predictor}⟩. Leave that out.")
        targets = self._targets(table)
        memory.require(16 * targets.count * count, f"{count:,} draws at {targets.count:,} targets", "Ask for fewer.")
        where: list[Places | Areas] = [batch.where for batch in targets.batches()]
        sampler = self._aimed_at(targets).sample([where], executor, "auto", measured)
        if sampler.lacking:
            warn(Topic.RESULT, f"The trend has no value at {sampler.lacking:,} of the points, so their draws are NaN.")
        return np.column_stack([draw.values[0][0] for draw in sampler.draws(seed, count, executor)])

    def _targets(self, table: Any) -> Targets:
        config, axes = self.config, self.survey.axes
        at = load("target.at", hold("target.at", table, config), config)
        if len(at.table) != len(table):
            raise InputError("X has MultiPoints, and a row gets one prediction. Split them with explode().")
        for name in filter(None, (*axes.names[2:], axes.time)):
            at.table.find(name)  # The command would repeat such targets at every level or date.
        return make_targets(config.target, config.data, Inputs(at=at), axes, self.survey)

    def _aimed_at(self, targets: Targets) -> Fitted[Any]:
        if not self.fitted.field.predictor.needs_extent:
            return self.fitted
        return self.fitted.aimed_at(USUAL_TARGETS, (batch.points for batch in targets.batches()))
