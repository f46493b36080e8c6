"""A model's likelihood as a function of coordinates of order one, one for each parameter that is searched."""

import itertools
import math
from dataclasses import field, replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Free
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.latent.shapes import shape_axes
from bgcli.core.lattice.approximation import Approximated, approximate
from bgcli.core.lattice.estimation.bands import Bands
from bgcli.core.lattice.estimation.ellipse import Ellipse
from bgcli.core.lattice.families.family import Markov, ParameterMap, is_noise
from bgcli.core.lattice.gaussian import ConditionedField, LatticeData
from bgcli.core.lattice.graphs.layers import in_each_layer, layer_by_layer
from bgcli.core.lattice.precisions.kronecker import Kronecker
from bgcli.core.lattice.precisions.precision import Precision
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.likelihoods.linked import Linked

NOISES = ("nugget", "error")
_FAINT = 0.1
"""Noise is searched on a linear scale, which reaches 0, below this share of its unit, and on a log scale above."""
_PERSISTENCE = ParameterMap(0.0, 0.9999, (0.7,), math.atanh, math.tanh)


def condition(model: Markov, sample: LatticeData, precision: Precision | None = None) -> ConditionedField:
    """A model whose parameters are all known, given Gaussian data."""
    precision = precision or model.precision(sample.lattice)
    return ConditionedField(
        precision, _with_design(model, precision, sample), model.nugget, model.errors(sample.lattice)
    )


def approximated(model: Markov, sample: LatticeData) -> Approximated:
    """The same, given other data."""
    precision = model.precision(sample.lattice)
    return approximate(precision, _with_design(model, precision, sample), model.nugget)


def _with_design(model: Markov, precision: Precision, sample: LatticeData) -> LatticeData:
    if not model.family.lagged_mean:
        return sample
    if not isinstance(precision, Kronecker):
        return replace(sample, design=model.family.design(precision, model.values, sample.design))
    if not sample.design.size:
        return sample
    count = precision.lattice.count
    design = model.family.design(precision.within, model.values, in_each_layer(sample.design, count))
    return replace(sample, design=layer_by_layer(design, count))


@frozen
class LatticeEvaluation:
    """`covariance` is that of the coefficients, were the model known. `shapes` are the likelihood's free ones."""

    model: Markov
    log_likelihood: float
    coefficients: FloatArray
    covariance: FloatArray
    shapes: dict[str, float] = field(default_factory=dict)


class LatticeLikelihood:
    """Where all the variances are free to grow together, the amplitude is `profiled`: it has a closed form, and the
    noise is searched as a multiple of the field's variance at a site given all the others."""

    def __init__(self, model: Markov, sample: LatticeData) -> None:
        self.model, self.sample, family = model, sample, model.family
        noises = sorted(filter(is_noise, model.free), key=lambda name: (name != "nugget", name))
        scalable = all(model.free.get(name, Free()) == Free() for name in (family.amplitude, *noises))
        known = any(value for name, value in model.values.items() if is_noise(name)) or sample.errors is not None
        self.profiled = family.amplitude in model.free and scalable and not known and sample.evidence is None
        linked = sample.evidence is not None and isinstance(sample.evidence.likelihood, Linked)
        self._spread = 1.0 if linked else float((sample.columns[:, -1] ** 2).sum()) / sample.count
        shapes = [name for name in model.free if name not in (family.amplitude, *noises)]
        self._bands = Bands.of(model, sample)
        self._spread = self._bands.variance or self._spread
        self.ellipse = Ellipse.of(model, sample)
        special = self.ellipse.axes | self._bands.axes | {"persistence": _PERSISTENCE}
        own = {name: special.get(name) or family.axis(name, sample.lattice.space) for name in shapes}
        self.axes = {name: _wished(name, axis, model.free[name]) for name, axis in own.items()}
        for name in noises:
            unit = (1.0 if self.profiled else self._spread / 100) * self._bands.units.get(name, 1.0)
            self.axes[name] = _wished(name, _noise_axis(unit), model.free[name])
        self._shapes = (
            {} if sample.evidence is None else _shape_maps(sample.evidence.take(sample.observed), self._spread)
        )
        self.axes |= self._shapes
        self._starts = [
            dict(zip(self.axes, start, strict=True))
            for start in itertools.product(*(axis.starts for axis in self.axes.values()))
        ]
        if alike := [name for name in self._bands.units if len(self.axes[name].starts) == 2]:
            self._starts = [
                start for start in self._starts if len({self.axes[k].starts.index(start[k]) for k in alike}) == 1
            ]
        if family.amplitude in model.free and not self.profiled:
            self._search_amplitude(family.amplitude)

    def _search_amplitude(self, name: str) -> None:
        """Start where the field is about as rough as the data, and much less so."""
        starts, wish = [], self.model.free[name]
        for start in self._starts:
            typical = (
                self.model.fixed(self._of_field(start) | {name: 1.0}).precision(self.sample.lattice).typical_variance
            )
            starts += [
                start | {name: (share * self._spread / typical) ** self.model.family.power} for share in (0.02, 0.3)
            ]
        values = [start[name] for start in starts]
        axis = self.axes[name] = _wished(name, ParameterMap(1e-6 * min(values), 1e6 * max(values), ()), wish)
        self._starts = [start | {name: np.clip(wish.start or start[name], axis.low, axis.high)} for start in starts]

    @property
    def starts(self) -> FloatArray:
        rows = [[axis.to(start[name]) for name, axis in self.axes.items()] for start in self._starts]
        return np.array(list(dict.fromkeys(map(tuple, rows))))

    @property
    def bounds(self) -> FloatArray:
        return np.array([[axis.to(axis.low), axis.to(axis.high)] for axis in self.axes.values()]).reshape(-1, 2)

    def __call__(self, x: FloatArray) -> LatticeEvaluation:
        if evidence := self.sample.evidence:
            values = self._values(x)
            model = self.model.fixed(self._of_field(values))
            shapes = {name.partition(".")[2]: values[name] for name in self._shapes}
            found = approximated(model, replace(self.sample, evidence=evidence.shaped(shapes)))
            working = found.working
            return LatticeEvaluation(model, found.log_likelihood(), working.coefficients, working.covariance, shapes)
        model, precision = self.unamplified(x)
        posterior = condition(model, self.sample, precision)
        factor = self.amplification(posterior)
        return LatticeEvaluation(
            model.amplified(factor),
            posterior.log_likelihood(factor),
            posterior.coefficients,
            factor * posterior.covariance,
        )

    def unamplified(self, x: FloatArray) -> tuple[Markov, Precision]:
        """The model of Gaussian data, with an amplitude of 1 if that is profiled."""
        values = self._values(x)
        model = self.model.fixed(self._of_field(values) | ({self.model.family.amplitude: 1.0} if self.profiled else {}))
        precision = model.precision(self.sample.lattice)
        if self.profiled:
            model = model.fixed({name: values[name] * precision.typical_variance for name in filter(is_noise, values)})
        return model, precision

    def amplification(self, posterior: ConditionedField) -> float:
        """The likeliest multiple of all that model's variances."""
        factor = posterior.misfit / self.sample.count if self.profiled else 1.0
        if not factor > 0:
            raise ArithmeticError("The misfit is lost in rounding")
        return factor

    def _values(self, x: FloatArray) -> dict[str, float]:
        return {
            name: min(max(axis.back(t), axis.low), axis.high)
            for (name, axis), t in zip(self.axes.items(), x.tolist(), strict=True)
        }

    def _of_field(self, values: dict[str, float]) -> dict[str, float]:
        searched = {name: value for name, value in values.items() if name not in self._shapes}
        return self._bands.parameters(self.ellipse.parameters(searched))


def _shape_maps(evidence: Evidence, variance: float) -> dict[str, ParameterMap]:
    """By names that no family's parameter has."""
    maps = {}
    for own in shape_axes(evidence, math.sqrt(variance)):
        low, high = sorted(map(own.value, own.bounds))
        maps[f"likelihood.{own.name}"] = ParameterMap(low, high, (own.value(own.start),), own.coordinate, own.value)
    return maps


def _noise_axis(unit: float) -> ParameterMap:
    faint = _FAINT * unit
    return ParameterMap(
        0.0, 1e9 * unit, (0.3 * unit, 10 * unit), lambda v: math.log1p(v / faint), lambda t: faint * math.expm1(t)
    )


def _wished(name: str, axis: ParameterMap, wish: Free) -> ParameterMap:
    """The search within a user's own limits, and from their start."""
    low = axis.low if wish.min is None else wish.min
    high = axis.high if wish.max is None else wish.max
    try:
        valid = axis.to(low) < axis.to(high)
    except (ValueError, ZeroDivisionError):
        valid = False
    if not valid:
        raise InputError(
            f"{name} cannot be searched from {low:g} to {high:g}. Here its usual range is {axis.low:.4g} to "
            f"{axis.high:.4g}: give a min and a max that suit it."
        )
    starts = axis.starts if wish.start is None else (wish.start,)
    return replace(axis, low=low, high=high, starts=tuple(min(max(start, low), high) for start in starts))
