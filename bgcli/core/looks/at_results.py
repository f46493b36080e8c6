"""The one look at the results: whether they are numbers at all, and whether the variable could take them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.bounds import evident_bounds
from bgcli.core.domain.data import Data
from bgcli.core.errors import InputError
from bgcli.core.likelihoods.likelihood import Likelihood
from bgcli.core.notices import Topic, note, warn
from bgcli.core.transforms.transform import Transform

_ABSURD, _DOUBTFUL = 1e6, 100.0
"""A back-transformed result that is so many times the largest datum is absurd, or gets a warning."""
_WILD_RIM = 0.25
"""Up to this share of absurd results can be the rim of a map that is sound near the data. More are an error."""

_ROUNDING = 1e-9
_MANY, _FAR = 0.03, 0.1
"""Results beyond a bound get a warning if this share of them are, or one is by this share of the data's range."""
_SLIGHT = 0.01
"""Otherwise they get a note, unless both shares are below this."""


@dataclass
class ResultLook:
    """Sees the results of one variable pass, in its own units. `values` are its data, of which there may be none.

    Data that are `means` over polygons take no transform.
    """

    name: str
    transform: Transform
    values: FloatArray
    means: bool = False

    def __post_init__(self) -> None:
        self._floor, self._ceiling = evident_bounds(self.values)
        self._range = float(np.ptp(self.values)) if self.values.size else 0.0
        largest = 0.0 if self.transform.identity else float(np.abs(self.values).max(initial=0.0))
        self._largest_datum = largest or math.inf
        self._seen = self._below = self._above = self._doubtful = self._checked = self._absurd = 0
        self._least, self._greatest = math.inf, -math.inf

    @classmethod
    def for_each_variable(
        cls, data: Data, transforms: Sequence[Transform], likelihood: Likelihood
    ) -> list["ResultLook"]:
        columns = zip(data.variables, map(likelihood.carrier, transforms), likelihood.like_results(data).T, strict=True)
        means = data.places.members is not None
        return [cls(name, transform, values[~np.isnan(values)], means) for name, transform, values in columns]

    def see(self, results: FloatArray, others: Iterable[FloatArray] = ()) -> None:
        """Take predictions or draws. `others`, such as variances, need only be finite. NaN is a blank."""
        self.check(results, others)
        results = results[~np.isnan(results)]
        self._seen += results.size
        self._below += int(np.count_nonzero(results < self._floor - _ROUNDING * self._range))
        self._above += int(np.count_nonzero(results > self._ceiling + _ROUNDING * self._range))
        self._doubtful += int(np.count_nonzero(results > _DOUBTFUL * self._largest_datum))
        self._least = float(results.min(initial=self._least))
        self._greatest = float(results.max(initial=self._greatest))

    def check(self, results: FloatArray, others: Iterable[FloatArray] = ()) -> None:
        """Refuse infinite results, and count absurd ones."""
        if any(np.isinf(column).any() for column in (results, *others)):
            raise InputError(f"Some results for '{self.name}' are infinite. {self._likely_cause()}")
        self._checked += int(np.count_nonzero(~np.isnan(results)))
        self._absurd += int(np.count_nonzero(results > _ABSURD * self._largest_datum))

    def refuse_if_absurd(self) -> None:
        if self._absurd > _WILD_RIM * self._checked:
            raise InputError(
                f"{self._absurd / self._checked:.0%} of the results for '{self.name}' are over a million times the "
                f"largest datum, {self._largest_datum:g}. {self._likely_cause()}"
            )

    def report(self, what: str = "predictions") -> None:
        """Refuse or warn of the results that were seen, which are `what`."""
        self.refuse_if_absurd()
        of_all = f"of the {self._seen:,} {what} of '{self.name}'"
        if self._doubtful:
            warn(
                Topic.RESULT,
                f"{self._doubtful:,} {of_all} {'is' if self._doubtful == 1 else 'are'} over {_DOUBTFUL:g} times the "
                f"largest datum, up to {self._greatest:.2g}. Far from the data a transform magnifies extrapolation, so "
                f"keep to the surveyed ground. Near them, check that the sills of ⟨model⟩ are on {self._scale()}.",
            )
        beyond, excess = self._below + self._above, max(self._floor - self._least, self._greatest - self._ceiling)
        if beyond <= _SLIGHT * self._seen and excess <= _SLIGHT * self._range:
            return
        sides = [f"negative (down to {self._least:.3g})"] * bool(self._below)
        sides += [f"above {self._ceiling:g} (up to {self._greatest:.4g})"] * bool(self._above)
        way_out = "⟨transform=normal-score⟩ keeps results within the data's range"
        if not self._above:
            way_out = f"use ⟨transform={'log' if self.values.min() > 0 else 'sqrt'} or normal-score⟩"
        if self.means:
            way_out = "cut the results off there, which shifts their means over the polygons a little"
        say = warn if beyond > _MANY * self._seen or excess > _FAR * self._range else note
        say(
            Topic.RESULT,
            f"{beyond:,} {of_all} ({beyond / self._seen:.1%}) {'is' if beyond == 1 else 'are'} {' or '.join(sides)}, "
            f"though no datum is. If the variable cannot be, {way_out}.",
        )

    def _likely_cause(self) -> str:
        if self.transform.identity:
            return "The numbers are too large to compute with. Write the data and ⟨model⟩ in a larger unit."
        return (
            f"Most likely the sill is far too large for {self._scale()}: give ⟨model⟩ sills on that scale, or leave "
            "them to be fitted. Otherwise the targets lie too far from the data for this trend, model or predictor."
        )

    def _scale(self) -> str:
        scale = f"the {self.transform.kind} scale"
        if not self.transform.known or self.values.size < 2:
            return scale
        if self.transform.outside(self.values).any():  # Counts of 0 have no logarithm.
            return scale
        return f"{scale}, where the data's variance is {np.var(self.transform.forward(self.values), ddof=1):.3g}"
