"""What every model on a lattice has: an amplitude, perhaps a shape, and a precision matrix."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import ClassVar, TypeAlias

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Free, Parameter
from bgcli.core.frozen import frozen
from bgcli.core.lattice.graphs.graph import Lattice, Style
from bgcli.core.lattice.graphs.layers import Layers
from bgcli.core.lattice.precisions.anisotropy import AXES
from bgcli.core.lattice.precisions.kronecker import Kronecker
from bgcli.core.lattice.precisions.precision import Precision

Values: TypeAlias = Mapping[str, float]


def is_noise(name: str) -> bool:
    return name.startswith(("nugget", "error"))


@frozen
class ParameterMap:
    """How a parameter is searched: `to` a coordinate of order one and `back`, from `low` to `high`."""

    low: float
    high: float
    starts: tuple[float, ...]
    to: Callable[[float], float] = math.log
    back: Callable[[float], float] = math.exp


@frozen
class LatticeFamily(ABC):
    """A model without its numbers. Every variance is proportional to `amplitude` to the `power`.

    `amplitudes` are the parameters that can play that part, with their powers; the first is the usual one.

    reach:        how many links apart the sites are that the precision matrix joins.
    forms:        the variants of its formula, if it has any; the first is the usual one.
    white_share:  the parameter that gives part of the variance to a nugget of its own.
    noisy:        whether its bare name stands for `error() + name()`.
    lagged_mean:  whether a site's mean depends on the trend at all the others.
    whole_graph:  whether its parameters mean something else on a part of the lattice.
    directional:  whether it can have an `azimuth` and a `ratio`. A model has both or neither.
    """

    name: ClassVar[str]
    parameters: ClassVar[Mapping[str, Parameter]]
    amplitudes: ClassVar[Mapping[str, int]]
    reach: ClassVar[int] = 1
    forms: ClassVar[tuple[str, ...]] = ()
    white_share: ClassVar[str | None] = None
    noisy: ClassVar[bool] = False
    lagged_mean: ClassVar[bool] = False
    whole_graph: ClassVar[bool] = False
    directional: ClassVar[bool] = False

    amplitude: str = ""
    style: Style | None = None
    form: str | None = None

    @property
    def power(self) -> int:
        return self.amplitudes[self.amplitude]

    @classmethod
    def usual_names(cls) -> list[str]:
        """The parameters that fix the model, with the usual amplitude and any anisotropy."""
        return [*cls(next(iter(cls.amplitudes))).names, *(AXES if cls.directional else ())]

    @property
    def names(self) -> list[str]:
        """The parameters that fix the model."""
        return [self.amplitude, *(name for name in self.parameters if name not in self.amplitudes)]

    @abstractmethod
    def precision(self, lattice: Lattice, values: Values) -> Precision: ...

    def axis(self, name: str, lattice: Lattice) -> ParameterMap:
        """The search for a parameter of the shape."""
        raise KeyError(name)

    def describe(self, lattice: Lattice, values: Values) -> dict[str, float]:
        """The parameters in their usual form, and any that follow from them."""
        return {name: values[name] for name in self.names}

    def micro_variance(self, values: Values) -> float:
        """A nugget that is part of the model."""
        return 0.0

    def design(self, precision: Precision, values: Values, design: FloatArray) -> FloatArray:
        """The columns that the coefficients multiply to give the mean."""
        return design


@frozen
class Markov:
    """A family with numbers for its parameters, `nugget` and `error`; those in `free` are still to be estimated.

    In time it has a `persistence`. Bands have a covariance, `across_i_j`, and each has an error, `error_i`.
    """

    family: LatticeFamily
    values: Values
    free: Mapping[str, Free] = field(default_factory=dict)

    @property
    def nugget(self) -> float:
        return self.values.get("nugget", 0.0) + self.family.micro_variance(self.values)

    @property
    def error(self) -> float:
        return self.values.get("error", 0.0)

    @property
    def anisotropic(self) -> bool:
        return "ratio" in self.values or "ratio" in self.free

    def precision(self, lattice: Lattice) -> Precision:
        within = self.family.precision(lattice.space, self.values)
        if not isinstance(lattice, Layers):
            return within
        return Kronecker.of(lattice.over(within.lattice), lattice.across(self.values), within)

    @property
    def band_errors(self) -> list[float]:
        return [self.values[name] for name in sorted(self.values) if name.startswith("error_")]

    def errors(self, lattice: Lattice) -> FloatArray | float:
        """The error's variance, at all the sites or at each."""
        return np.repeat(self.band_errors, lattice.space.size) if self.band_errors else self.error

    def describe(self, lattice: Lattice) -> dict[str, float]:
        """The numbers of its structure, with any that follow from them."""
        across = {
            name: self.values[name] for name in sorted(self.values) if name.startswith(("persistence", "across_"))
        }
        return self.family.describe(lattice.space, self.values) | across

    def fixed(self, values: Values) -> "Markov":
        return replace(self, values={**self.values, **values}, free={})

    def amplified(self, factor: float) -> "Markov":
        """With every variance multiplied by a factor."""
        powers = dict.fromkeys(filter(is_noise, self.values), 1) | {self.family.amplitude: self.family.power}
        return self.fixed({name: value * factor ** powers.get(name, 0) for name, value in self.values.items()})
