"""Indicator kriging: the chance of a value up to each threshold, from a model of whether the data are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Areas, Places
from bgcli.core.estimation.options import FitOptions
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.gaussian import Gaussian
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.means.covariates import Covariates
from bgcli.core.model.means.trend import Trend
from bgcli.core.model.model import Model
from bgcli.core.tiles import Executor
from bgcli.core.transforms.indicators import order_probabilities
from bgcli.core.transforms.transform import Transform


@frozen
class Indicators:
    """A fitted model for each of some rising thresholds."""

    fitted: dict[float, Fitted[ContinuousField]]

    @classmethod
    def fit(
        cls,
        model: Model[ContinuousField],
        data: Data,
        thresholds: Sequence[float],
        method: FitOptions,
        executor: Executor,
    ) -> "Indicators":
        """Each has the field and the trend of the variable's model. Its mean is always estimated."""
        constant = Trend(Covariates(data.axes)).anchored(data.places)
        mean = model.mean.unlearnt if isinstance(model.mean, Trend) else constant
        model, fitted = replace(model.on_scale((Transform(),)), mean=mean, likelihood=Gaussian()), {}
        for threshold in thresholds:
            below = replace(data, values=(data.values <= threshold).astype(float))
            fitted[threshold] = (model.flattened if model.cannot_vary(below) else model).fit(below, method, executor)
        return cls(fitted)

    def predict(self, targets: Places | Areas, executor: Executor) -> dict[float, FloatArray]:
        """Chances that lie from 0 to 1 and rise with the threshold. For an area, the share of its points."""
        raw = [fitted.predict(targets, executor).expectation() for fitted in self.fitted.values()]
        return dict(zip(self.fitted, order_probabilities(np.array(raw)), strict=True)) if raw else {}
