"""What a field is modelled in: its coordinates, transform and trend. A model file must agree with it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgcli.config.model_file import Context
from bgcli.config.schema import Config
from bgcli.config.templates import Specification
from bgcli.core.arrays import FloatArray
from bgcli.core.domain.observations import Sites
from bgcli.core.domain.places import Axes, Places
from bgcli.core.domain.space import Space
from bgcli.core.domain.variables import column_name
from bgcli.core.errors import InputError
from bgcli.core.transforms.transform import Transform, parse_transform
from bgcli.workflows.plan.trend import Trend, term_names


@dataclass(frozen=True)
class Scene:
    """`transforms` has one for each variable; `mean` is a known mean on the model's scale."""

    axes: Axes
    space: Space
    variables: tuple[str, ...]
    transforms: tuple[Transform, ...]
    trend: Trend
    terms: tuple[str, ...] = ()
    mean: float | None = None

    @property
    def context(self) -> Context:
        names = [each.name for each in self.transforms]
        transform = names[0] if len(set(names)) == 1 else ",".join(names)
        states = tuple(each.state() for each in self.transforms)
        return Context(
            None if transform == "none" else transform,
            self.terms,
            self.space.dim,
            self.axes.unit,
            self.axes.geographic,
            self.variables,
            states if any(states) else (),
        )

    def scale_name(self, k: int = 0) -> str:
        """A variable as the model sees it, such as `log(zinc)`."""
        name = self.variables[k]
        return name if self.transforms[k].identity else f"{self.transforms[k].name}({name})"

    @property
    def varying(self) -> str:
        """What a variogram shows, for its title; nothing with several variables, whose panels say so."""
        return (
            "" if len(self.variables) > 1 else f"residuals of {self.scale_name()}" if self.terms else self.scale_name()
        )

    def column(self, name: str, k: int) -> str:
        """A result column's name for variable `k`."""
        return column_name(self.variables, name, k)

    def points(self, places: Places, specification: Specification | None = None) -> FloatArray:
        """Where the model sees these places: on the sphere, or after its warp."""
        coordinates = places.coordinates
        if specification and specification.warp:
            columns = dict(zip("xyz", coordinates.T, strict=False)) | dict(
                zip(self.axes.names, coordinates.T, strict=True)
            )
            if unknown := {name for formula in specification.warp for name in formula.names} - columns.keys():
                raise InputError(f"The warp uses '{min(unknown)}'. It can use only {', '.join(self.axes.names)}.")
            warped = [np.broadcast_to(each.evaluate(columns.__getitem__), len(places)) for each in specification.warp]
            coordinates = np.where(np.isfinite(warped), warped, np.nan).T
        return self.space.points(coordinates, places.time)

    def sites(
        self, places: Places, specification: Specification | None = None, variable: int | np.ndarray = 0
    ) -> Sites:
        """The core's view of places, for one variable or for one each. Each variable has its own trend."""
        design = np.empty((len(places), 0)) if self.mean is not None else self.trend.design(places)
        if len(self.variables) == 1:
            return Sites(self.points(places, specification), design)
        which = np.broadcast_to(variable, len(places)).astype(np.int64)
        blocks = [design * (which == k)[:, None] for k in range(len(self.variables))]
        return Sites(self.points(places, specification), np.hstack(blocks), which)

    def coefficients(self, fitted: FloatArray | None, covariance: FloatArray | None) -> tuple[dict, dict]:
        """A trend's coefficients and their standard errors, by the names of its terms."""
        if self.mean is not None or fitted is None:
            return ({} if self.mean is None else {"intercept": self.mean}), {}
        assert self.trend.basis is not None
        names = [
            self.column(name, k) for k in range(len(self.variables)) for name in ("intercept", *self.trend.columns)
        ]
        convert = np.kron(np.eye(len(self.variables)), self.trend.basis.to_terms())
        errors = [] if covariance is None else np.sqrt(np.abs(np.diag(convert @ covariance @ convert.T))).tolist()
        return dict(zip(names, (convert @ fitted).tolist(), strict=True)), dict(zip(names, errors, strict=False))


def transform_texts(transform: str | None, variables: int) -> list[str | None]:
    """`--transform` for each variable: it gives one for all, or one each."""
    texts: list[str | None] = [*transform.split(",")] if transform else [None]
    if len(texts) not in (1, variables):
        raise InputError(
            f"⟨transform={transform}⟩ has {len(texts)} entries for {variables} variables. Give one, or one each."
        )
    return texts * (variables // len(texts))


def inherit(config: Config, contexts: Iterable[Context], axes: Axes, variables: Sequence[str]) -> Config:
    """The configuration with the transform and trend of its recorded models, which it may not contradict."""
    for context in contexts:
        _check_geometry(context, axes)
        recorded = context.variables or variables
        if len(recorded) != len(variables) or (tuple(recorded) != tuple(variables) and set(recorded) == set(variables)):
            raise InputError(f"The model is for {', '.join(recorded)}, in that order. Give ⟨value⟩ to match it.")
        if config.transform is not None and not _same_transform(config.transform, context.transform, len(variables)):
            raise _conflict("⟨transform⟩", config.transform, context.transform or "none")
        if config.trend and _spelling(term_names(config.trend)) != _spelling(context.trend):
            raise _conflict(
                "⟨trend⟩", ",".join(term_names(config.trend)) or "constant", ",".join(context.trend) or "constant"
            )
        config = replace(
            config, transform=context.transform or "none", trend=config.trend or context.trend or ("constant",)
        )
    return config


def _spelling(terms: Sequence[str]) -> set[str]:
    return {"".join(term.split()).casefold() for term in terms}


def _same_transform(asked: str, recorded: str | None, variables: int) -> bool:
    pairs = zip(*(map(parse_transform, transform_texts(text, variables)) for text in (asked, recorded)), strict=True)
    return all(mine == its or (mine == ("boxcox", None) and its[0] == "boxcox") for mine, its in pairs)


def _conflict(flag: str, asked: str, recorded: str) -> InputError:
    return InputError(
        f"The model was made with {flag} {recorded}, which conflicts with {asked}. "
        f"Leave {flag} out to inherit the model's, or fit a new model."
    )


def _check_geometry(context: Context, axes: Axes) -> None:
    if context.dimension != len(axes.names):
        raise InputError(
            f"The model was made in dimension {context.dimension}, and these coordinates have {len(axes.names)}. "
            "Check ⟨coords⟩, or fit a new model."
        )
    units = context.distance_unit, axes.unit
    if (context.geographic != axes.geographic and None in units) or (None not in units and units[0] != units[1]):
        made, here = (unit or "planar units" for unit in units)
        raise InputError(
            f"The model's distance unit is {made}, and here distances are in {here}. Check ⟨crs⟩, or fit a new model."
        )
