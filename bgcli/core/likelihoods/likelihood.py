"""The law of a datum given the field, as the rest of a model meets it."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.data import Data
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.places import Places, number_text
from bgcli.core.errors import InputError
from bgcli.core.expressions import Expression
from bgcli.core.features import Trait
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.shape import Shape
from bgcli.core.transforms.distribution import PointLaw, Predictive
from bgcli.core.transforms.transform import Transform

Approximation: TypeAlias = Literal["laplace", "ep"]
Moments: TypeAlias = tuple[FloatArray, FloatArray, FloatArray]
"""The logarithm of an integral, and the mean and the variance of its normalised integrand."""


@frozen
class Outcomes:
    """Data as a likelihood reads them, (n,) each.

    effort: the exposure, or the number of trials.
    side:   −1 where the true value is at most `value`, 1 where it is at least that, and 0 where it was measured.
    """

    value: FloatArray
    effort: FloatArray
    side: FloatArray

    @classmethod
    def of(cls, value: FloatArray, effort: FloatArray | float = 1.0, side: FloatArray | float = 0.0) -> "Outcomes":
        return cls(*np.broadcast_arrays(*(np.asarray(array, dtype=float) for array in (value, effort, side))))

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: IntArray | BoolArray | slice) -> "Outcomes":
        return Outcomes(self.value[rows], self.effort[rows], self.side[rows])


@frozen
class Evidence:
    """Data that are no Gaussian measurements of the field. `offset` is the known mean, which the field lacks."""

    likelihood: "Likelihood"
    outcomes: Outcomes
    offset: float = 0.0

    def take(self, rows: IntArray | BoolArray | slice) -> "Evidence":
        return replace(self, outcomes=self.outcomes.take(rows))

    def shaped(self, shapes: dict[str, Any]) -> "Evidence":
        return replace(self, likelihood=self.likelihood.settled(shapes))


@frozen(kw_only=True)
class Likelihood(ABC):
    """Each of its `shapes` is an attribute, which is None while it is free. A *latent* value is the mean, plus the
    field, plus the field's `error`. Arrays of those end with an axis over the data.

    Only `evidence` and `tilted` have no default. `Linked` gives both for a likelihood with a log or a logit link.

    setting:        the further setting that it reads, if any, such as `exposure`.
    binding:        whether a datum rules some latent values out, so that repeats at a site need an `error`.
    whole:          whether the data are whole numbers, which have chances and no density.
    scale_free:     whether it is the same for every multiple of the latent values, so that one sill is set to 1.
    """

    kind: ClassVar[str]
    setting: ClassVar[str] = ""
    shapes: ClassVar[tuple[Shape, ...]] = ()
    binding: ClassVar[bool] = False
    whole: ClassVar[bool] = False
    scale_free: ClassVar[bool] = False

    # Its name and its shapes.

    @classmethod
    def read(cls, argument: str | None) -> Self:
        """The likelihood that a user writes as `kind`, as `kind:4`, or as in `kind:4,scale=0.3`."""
        shapes, given = {shape.name: shape for shape in cls.shapes}, dict[str, Any]()
        for place, entry in enumerate(argument.split(",") if argument else ()):
            name, _, number = (part.strip() for part in entry.rpartition("="))
            name = name or next(iter(list(shapes)[place:]), "")
            if name not in shapes:
                takes = " and ".join(shapes) or "no number"
                raise InputError(f"⟨likelihood={cls.kind}⟩ takes {takes}, and was given '{argument}'.")
            given[name] = None if number == "fit" else shapes[name].read(number, cls.kind)
        return cls(**given)

    @property
    def name(self) -> str:
        """The text that `read_likelihood` takes."""
        entries = [
            number_text(value) if name == self.shapes[0].name else f"{name}={number_text(value)}"
            for name, value in self.parameters.items()
        ]
        return f"{self.kind}:{','.join(entries)}" if entries else self.kind

    def entries(self) -> dict[str, Any]:
        """What it puts in a model's document."""
        return {"likelihood": self.name}

    def with_error(self, formula: Expression | None, document: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        """The likelihood with what it takes from a model's `error`, and the model's document without that."""
        if formula is not None:
            raise InputError(
                f"⟨likelihood={self.kind}⟩ says how far a datum strays from the field, so the model can have no "
                f"error({formula.text}). Leave one of them out."
            )
        return self, document

    @property
    def parameters(self) -> dict[str, float]:
        """The shapes that are known."""
        return {shape.name: value for shape in self.shapes if (value := getattr(self, shape.name)) is not None}

    @property
    def free(self) -> list[str]:
        return [shape.name for shape in self.shapes if shape.name not in self.parameters]

    def known(self, shape: str) -> float:
        return self.parameters[shape]

    def first_shapes(self, outcomes: Outcomes) -> dict[str, float]:
        """Where the search for each free shape starts."""
        return {shape.name: shape.start for shape in self.shapes if shape.name in self.free}

    def settled(self, shapes: dict[str, Any]) -> Self:
        return replace(self, **shapes)

    # What kind of data it describes.

    @property
    def plain(self) -> bool:
        """Whether every datum is a Gaussian measurement of the field."""
        return False

    @property
    def has_errors(self) -> bool:
        """Whether each datum has an error variance of its own."""
        return False

    @property
    def noisy(self) -> bool:
        """Whether a datum may differ from the field even without the field's own `error`."""
        return self.has_errors or not self.binding

    @property
    def fields(self) -> int:
        """How many latent values a datum has."""
        return 1

    @property
    def traits(self) -> list[Trait]:
        return []

    # From the data to what a field is fitted to.

    def check(self, data: Data, transform: Transform) -> None:  # noqa: B027
        """Refuse data that it cannot have given."""

    def prepared(self, data: Data) -> Data:
        """The data as a model is to be fitted to them and scored by them."""
        return data

    def for_learning(self, data: Data) -> Data:
        """The data that a transform is to be learnt from."""
        return self.prepared(data)

    def for_fitting(self, data: Data) -> Self:
        """The likelihood by which a model is to be fitted to these data."""
        return self

    @abstractmethod
    def evidence(self, data: Data, transform: Transform, offset: float) -> Evidence | None:
        """None if the data are Gaussian measurements of the field."""

    def observed(self, observations: Observations, data: Data, evidence: Evidence | None) -> Observations:
        """Gaussian observations that stand for the data until a field is known: for variograms, scales and starts."""
        return observations

    def constant(self, data: Data, free: bool, free_mean: bool) -> bool:
        """Whether the data are best taken as one value everywhere, by a model whose field and mean may be `free`."""
        return free and bool(np.ptp(data.values) == 0)

    def flat(self, observations: Observations, outcomes: Outcomes) -> FloatArray:
        """The latent values (fields, n) of such data, less any known mean."""
        return self.starts(observations, outcomes)

    # Integrating the latent values out, in `core/latent`.

    @property
    def approximation(self) -> Approximation:
        """How the latent values are integrated out of it."""
        return "ep"

    @abstractmethod
    def tilted(self, outcomes: Outcomes, mean: FloatArray, variance: FloatArray) -> Moments:
        """∫ p(datum | f) N(f; mean, variance) df for each datum, with the moments of f given that datum."""

    def exact(self, outcomes: Outcomes) -> BoolArray:
        """Which data are latent values themselves."""
        return np.zeros(len(outcomes), dtype=bool)

    def starts(self, observations: Observations, outcomes: Outcomes) -> FloatArray:
        """Rough latent values (fields, n), less any known mean."""
        return observations.values[None]

    def first_trend(self, design: FloatArray, starts: FloatArray) -> FloatArray:
        """The coefficients (fields, p) of rough latent values. The vague prior of the trend is centred on them."""
        return np.linalg.lstsq(design, starts.T, rcond=None)[0].T

    @property
    def least_variance(self) -> float:
        """The variance on its scale below which a latent value cannot be called vague."""
        return 0.0

    def hides_nugget(self, outcomes: Outcomes) -> bool:
        """Whether a nugget could hardly be told from the data's own scatter."""
        return bool(self.shapes)

    # From the field back to results and draws.

    def carrier(self, transform: Transform) -> Transform:
        """What carries the field, whose model has this `transform`, to the quantity that is mapped."""
        return transform

    def of_field(self, law: Predictive) -> Predictive:
        """The law of the quantity that is mapped, from that which kriging gives under the model's transform."""
        return replace(law, transform=self.carrier(law.transform), correction=0.0, linked=True)

    def error_at(self, places: Places) -> FloatArray | float:
        """The variance that a new datum's latent value would have at these places, beyond the field's own `error`."""
        return 0.0

    def of_datum(self, law: Predictive, places: Places, data: Data | None = None) -> PointLaw:
        """The law of a new datum at each place, from that of its latent value. `data` are those it will be held to."""
        return law

    def like_results(self, data: Data) -> FloatArray:
        """The data (places, variables) as far as they show what sizes the results can have; otherwise NaN."""
        return data.values

    def drawn(
        self, latent: FloatArray, places: Places, transform: Transform, random: np.random.Generator
    ) -> FloatArray:
        """A new datum at each place, given its latent value."""
        return self.carrier(transform).inverse(latent)

    def honoured(self, outcomes: Outcomes, latent: FloatArray, cavity: tuple[FloatArray, FloatArray]) -> FloatArray:
        """Draws (fields, n) from the Gaussian approximation at the data, moved to where the data allow them.

        `cavity` is the mean and the variance of each, given all the other data.
        """
        return latent
