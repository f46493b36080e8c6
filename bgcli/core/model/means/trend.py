"""A mean that is linear in its terms, each a product of effects."""

import itertools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import field, replace
from typing import Self

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.places import Attributes, Axes, Places, middle_longitude
from bgcli.core.errors import InputError
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen
from bgcli.core.model.means.basis import Product, TrendBasis, make_basis
from bgcli.core.model.means.covariates import Covariates, Surface
from bgcli.core.model.means.effects import Effect, read_effect
from bgcli.core.model.means.learnt_terms import read_learnt_term
from bgcli.core.model.means.mean import Mean
from bgcli.core.names import split_outside_brackets


@frozen
class Trend(Mean):
    """`products` names the `effects` of each term. Without any it is a constant. It has a `basis` once `anchored`."""

    covariates: Covariates
    written: tuple[str, ...] = ()
    products: tuple[tuple[str, ...], ...] = ()
    effects: Mapping[str, Effect] = field(default_factory=dict)
    basis: TrendBasis | None = None

    @classmethod
    def read(cls, terms: Sequence[str], axes: Axes, places: Places, rasters: Mapping[str, Surface]) -> "Trend":
        """The trend of these terms, for data at these places. `rasters` are by the names of their covariates."""
        linear: list[tuple[str, ...]] = [(name,) for name in axes.names]
        named = {"linear": linear, "quadratic": [*linear, *itertools.combinations_with_replacement(axes.names, 2)]}
        if not axes.names and named.keys() & set(terms):
            raise InputError(
                "That ⟨trend⟩ needs coordinates, and these areas have none. Give ⟨coords⟩, or name columns."
            )
        products, effects = [], dict[str, Effect]()
        for term in terms:
            for texts in named.get(term) or [_split_product(term, places.table)]:
                factors = [read_effect(text, axes, places.table) for text in texts]
                effects |= {effect.text: effect for effect in factors}
                products.append(tuple(effect.text for effect in factors))
        longitude = middle_longitude(places.coordinates[:, 0]) if axes.geographic and terms else 0.0
        return cls(Covariates(axes, rasters, longitude), tuple(terms), tuple(dict.fromkeys(products)), effects)

    @property
    def terms(self) -> tuple[str, ...]:
        return self.written

    @property
    def all_effects(self) -> list[Effect]:
        return list(self.effects.values())

    @property
    def needs(self) -> set[str]:
        """The covariates that it reads."""
        return {name for effect in self.all_effects for name in effect.needs}

    @property
    def traits(self) -> list[Trait]:
        return [Trait(Feature.TREND)] if self.written else []

    @property
    def columns(self) -> dict[str, Product]:
        """The design's columns after the intercept, by the names that coefficients get."""
        choices = (itertools.product(*(self.effects[text].names for text in texts)) for texts in self.products)
        return {":".join(atoms): tuple(sorted(atoms)) for choice in choices for atoms in choice}

    @property
    def log_scale(self) -> float:
        return self._basis.log_scale

    @property
    def to_terms(self) -> FloatArray:
        """M, such that M @ (coefficients of the design) are those of the intercept and the `columns`."""
        return self._basis.to_terms()

    def known(self, places: Places) -> BoolArray:
        known = super().known(places)
        for effect in self.effects.values():
            known &= effect.known(self.covariates, places)
        return known

    def anchored(self, places: Places) -> Self:
        effects = {text: effect.anchored(self.covariates, places) for text, effect in self.effects.items()}
        trend = replace(self, effects=effects)
        return replace(trend, basis=make_basis(trend.columns, trend._atoms(places), len(places)))

    def design(self, places: Places) -> FloatArray:
        if not self.effects or (listed := places.listed).all():
            return self._basis.design(self._atoms(places), len(places))
        design = np.full((len(places), 1 + len(self.columns)), np.nan)
        design[listed] = Trend.design(self, places.take(np.flatnonzero(listed)))
        if (lasting := places.lasting) and (recalled := np.flatnonzero(~listed & lasting.listed)).size:
            with suppress(InputError):  # One that changes with time is not known in a period without a row.
                design[recalled] = Trend.design(self, lasting.take(recalled))
            listed = listed | lasting.listed
        if (rowless := np.flatnonzero(~listed)).size:
            with suppress(InputError):  # A covariate that only the table has is not known at places without a row.
                design[rowless] = Trend.design(self, replace(places.take(rowless), table=None, rows=None))
        return design

    def coefficients(
        self, weights: FloatArray | None, covariance: FloatArray | None
    ) -> tuple[dict[str, float], dict[str, float]]:
        if weights is None:
            return {}, {}
        names, convert = ["intercept", *self.columns], self.to_terms
        errors = [] if covariance is None else np.sqrt(np.abs(np.diag(convert @ covariance @ convert.T))).tolist()
        return dict(zip(names, (convert @ weights).tolist(), strict=True)), dict(zip(names, errors, strict=False))

    @property
    def _basis(self) -> TrendBasis:
        assert self.basis is not None
        return self.basis

    def _atoms(self, places: Places) -> dict[str, FloatArray]:
        return {
            name: np.where(np.isfinite(column), column, np.nan)
            for effect in self.effects.values()
            for name, column in zip(effect.names, effect.columns(self.covariates, places), strict=True)
        }


def covariate_of(term: str, axes: Axes, table: Attributes | None) -> str:
    """The covariate that a raster gives, in `name=raster` or `sqrt(name)=raster`."""
    learnt = read_learnt_term(term, axes, table)
    effects = learnt.effects if learnt else [read_effect(text, axes, table) for text in _split_product(term, table)]
    names = {name for effect in effects for name in effect.needs} - set(axes.names)
    if len(names) != 1:
        raise InputError(f"In ⟨trend⟩, the term '{term}' before a raster must name one covariate, as in dist=dist.tif.")
    return names.pop()


def _split_product(term: str, table: Attributes | None) -> tuple[str, ...]:
    if table is not None and table.has(term):
        return (term,)
    factors: list[str] = []
    for text in split_outside_brackets(term, ":" if "**" in term or re.search("[-/]", term) else ":*"):
        power = re.fullmatch(r"(\w+)\s*(?:\^|\*\*)\s*([2-4])", text)
        factors += [power[1]] * int(power[2]) if power else [text]
    return tuple(factors)
