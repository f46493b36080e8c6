"""The terms of `--trend`, and their values at any places."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bgcli.config.setting import split_outside_brackets
from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.domain.places import Attributes, Axes, Places, middle_longitude, number_text, unwrapped
from bgcli.core.errors import InputError, suggest
from bgcli.core.expressions import Expression
from bgcli.core.trend import Basis, Product, make_basis
from bgcli.io.raster import RasterFile

_MOST_CLASSES = 200


def term_names(trend: Sequence[str]) -> tuple[str, ...]:
    """The terms without their rasters, as `model.json` has them; none for a constant."""
    terms = (term for item in trend for term in split_outside_brackets(item.partition("=")[0], "+"))
    return tuple(dict.fromkeys(term for term in terms if term not in ("constant", "1")))


@dataclass(frozen=True)
class _Factor:
    """A column or formula of numbers, or a column of classes, whose `levels` are those of the data."""

    text: str
    formula: Expression | None = None
    classes: bool = False
    levels: tuple[str, ...] = ()

    def atoms(self) -> list[str]:
        return [f"{self.text}[{level}]" for level in self.levels[1:]] if self.classes else [self.text]


@dataclass(frozen=True)
class Trend:
    """A trend's terms, each a product of `factors`. It has a `basis` once it has been `fitted_to` data."""

    axes: Axes
    terms: tuple[tuple[str, ...], ...] = ()
    factors: Mapping[str, _Factor] = field(default_factory=dict)
    rasters: Mapping[str, RasterFile] = field(default_factory=dict)
    longitude: float = 0.0
    basis: Basis | None = None

    @classmethod
    def parse(cls, trend: Sequence[str], axes: Axes, data: Places, rasters: Mapping[str, RasterFile]) -> "Trend":
        """`rasters` are by path. A text column is a class by itself, and a column of codes as `class(col)`."""
        squares = list(itertools.combinations_with_replacement(axes.names, 2))
        linear: list[tuple[str, ...]] = [(name,) for name in axes.names]
        named = {"linear": linear, "quadratic": [*linear, *squares]}
        terms, factors = [], dict[str, _Factor]()
        for term in term_names(trend):
            for texts in named.get(term) or [_split_product(term, data.table)]:
                parsed = [_parse_factor(text, axes, data.table) for text in texts]
                factors |= {factor.text: factor for factor in parsed}
                terms.append(tuple(factor.text for factor in parsed))
        by_name = {}
        for term, _, path in (item.partition("=") for item in trend):
            if path:
                name = _only_name(term, axes, data.table)
                by_name[name] = rasters[path].covariate(name)
        longitude = middle_longitude(data.coordinates[:, 0]) if axes.geographic and terms else 0.0
        return cls(axes, tuple(dict.fromkeys(terms)), factors, by_name, longitude)

    @property
    def columns(self) -> dict[str, Product]:
        """The design's columns after the intercept, by the names that coefficients get."""
        choices = (itertools.product(*(self.factors[text].atoms() for text in term)) for term in self.terms)
        return {":".join(atoms): tuple(sorted(atoms)) for choice in choices for atoms in choice}

    def known(self, places: Places) -> BoolArray:
        """Where every factor has a value."""
        known = np.ones(len(places), dtype=bool)
        for factor in self.factors.values():
            known &= (
                self._labels(factor, places) != "" if factor.classes else np.isfinite(self._numbers(factor, places))
            )
        return known

    def fitted_to(self, places: Places) -> "Trend":
        factors = {text: self._with_levels(factor, places) for text, factor in self.factors.items()}
        trend = replace(self, factors=factors)
        return replace(trend, basis=make_basis(trend.columns, trend._atoms(places), len(places)))

    def design(self, places: Places) -> FloatArray:
        """(n, p), with NaN where a covariate is missing or a class is one that the data lack."""
        assert self.basis is not None
        return self.basis.design(self._atoms(places), len(places))

    def _with_levels(self, factor: _Factor, places: Places) -> _Factor:
        if not factor.classes:
            return factor
        levels = np.unique(self._labels(factor, places)).tolist()
        if not 1 < len(levels) <= _MOST_CLASSES:
            raise InputError(
                f"The trend's class column '{factor.text}' has {len(levels):,} classes at the data, and needs 2 to "
                f"{_MOST_CLASSES}. Remove it from ⟨trend⟩, or mend it if it should hold numbers."
            )
        return replace(factor, levels=tuple(levels))

    def _atoms(self, places: Places) -> dict[str, FloatArray]:
        atoms: dict[str, FloatArray] = {}
        for factor in self.factors.values():
            if factor.classes:
                labels = self._labels(factor, places)
                unknown = np.where(np.isin(labels, factor.levels), 0.0, np.nan)
                atoms |= zip(factor.atoms(), (unknown + (labels == each) for each in factor.levels[1:]), strict=True)
            else:
                numbers = self._numbers(factor, places)
                atoms[factor.text] = np.where(np.isfinite(numbers), numbers, np.nan)
        return atoms

    def _numbers(self, factor: _Factor, places: Places) -> FloatArray:
        if factor.formula is None:
            return self._column(factor.text, places)
        values = factor.formula.evaluate(lambda name: self._column(name, places))
        return np.broadcast_to(np.asarray(values, dtype=float), len(places))

    def _labels(self, factor: _Factor, places: Places) -> np.ndarray:
        table, name = places.table, factor.text
        if table is not None and table.has(name) and not table.is_numeric(name):
            return places.of_rows(table.labels(name))
        codes, index = np.unique(self._column(name, places, "nearest"), return_inverse=True)
        return np.array(["" if np.isnan(code) else number_text(code) for code in codes], dtype=str)[index]

    def _column(self, name: str, places: Places, method: str = "bilinear") -> FloatArray:
        """A coordinate, else the time, else the table's column, else the raster of that name."""
        coordinates = [each.casefold() for each in self.axes.names]
        if name.casefold() in coordinates:
            k = coordinates.index(name.casefold())
            values = places.coordinates[:, k]
            return unwrapped(values, self.longitude) if self.axes.geographic and k == 0 else values
        if places.time is not None and name.casefold() == (self.axes.time or "").casefold():
            return places.time
        if places.table is not None and places.table.has(name):
            return places.of_rows(places.table.numbers(name))
        if name in self.rasters:
            return self.rasters[name].sample(places.coordinates[:, :2], self.axes.crs, method=method)
        lack = "a grid has no columns."
        if (table := places.table) is not None:
            lack = f"{table.name} has no such column. {suggest(name, table.columns, 'columns')}"
        raise InputError(f"The trend needs '{name}', and {lack} A raster can supply it: put =FILE.tif after its term.")


def _split_product(term: str, table: Attributes | None) -> tuple[str, ...]:
    if table is not None and table.has(term):
        return (term,)
    factors: list[str] = []
    for text in split_outside_brackets(term, ":" if "**" in term or re.search("[-/]", term) else ":*"):
        power = re.fullmatch(r"(\w+)\s*(?:\^|\*\*)\s*([2-4])", text)
        factors += [power[1]] * int(power[2]) if power else [text]
    return tuple(factors)


def _parse_factor(text: str, axes: Axes, table: Attributes | None) -> _Factor:
    if call := re.fullmatch(r"(?:class|factor)\((.+)\)", text):
        return _Factor(call[1].strip(" `"), classes=True)
    if table is not None and table.has(text):
        return _Factor(text, classes=table.find(text) != axes.time and not table.is_numeric(text))
    return _Factor(text) if text.isidentifier() else _Factor(text, Expression(text))


def _only_name(term: str, axes: Axes, table: Attributes | None) -> str:
    """The covariate that a raster gives, in `name=raster` or `sqrt(name)=raster`."""
    factors = [_parse_factor(text, axes, table) for text in _split_product(term, table)]
    names = {name for each in factors for name in (each.formula.names if each.formula else [each.text])}
    if len(names := names - set(axes.names)) != 1:
        raise InputError(f"In ⟨trend⟩, the term '{term}' before a raster must name one covariate, as in dist=dist.tif.")
    return names.pop()
