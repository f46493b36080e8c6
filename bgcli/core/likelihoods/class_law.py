"""The chance of each class at some targets."""

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.tally import Tally


@frozen
class ClassLaw:
    """`chances` is (classes, n), with NaN at a target that has none. As a value, a class is its number.

    Classes have no order, so all that needs one is NaN.
    """

    classes: tuple[str, ...]
    chances: FloatArray
    tally: Tally

    @property
    def transformed(self) -> bool:
        return False

    @property
    def latent(self) -> None:
        return None

    def expectation(self) -> FloatArray:
        """The likeliest class."""
        return np.where(np.isnan(self.chances[0]), np.nan, self.chances.argmax(axis=0))

    def entropy(self) -> FloatArray:
        """−Σ p ln p: 0 where the class is sure, and ln(classes) where all are equally likely."""
        return np.abs((self.chances * np.log(np.maximum(self.chances, 1e-300))).sum(axis=0))

    def further_scores(self, observed: FloatArray) -> dict[str, FloatArray]:
        """A class that the data lacked counts as one that was given no chance."""
        is_class = observed == np.arange(len(self.classes))[:, None]
        chance = (is_class * self.chances).sum(axis=0)
        return {
            "log_score": -np.log(np.maximum(chance, 1e-12)),
            "brier": (self.chances**2).sum(axis=0) - 2 * chance + 1,
            "accuracy": (self.expectation() == observed) + 0 * chance,
        } | {f"p_{name}": chances for name, chances in zip(self.classes, self.chances, strict=True)}

    def spread(self) -> FloatArray:
        return np.full(self.chances.shape[1], np.nan)

    def quantile(self, p: float) -> FloatArray:
        return self.spread()

    def exceedance(self, threshold: float | FloatArray) -> FloatArray:
        return self.spread()

    def crps(self, observed: FloatArray) -> FloatArray:
        return self.spread()

    def standardised(self, observed: FloatArray) -> FloatArray:
        return self.spread()
