"""The models that automatic selection tries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.parameters import Free, Path, Template
from bgcli.core.covariance.space_time import Metric, ProductSum, Separable, SumMetric
from bgcli.core.covariance.structures import Covariance, Nested, Structure
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.estimation.orientation import with_shared_axes

_SINGLE = ("exponential", "spherical", "matern", "boltzmann_gibbs", "spartan")
_NESTED = (("exponential", "exponential"), ("matern", "exponential"))
_DATA_PER_PARAMETER = 4


def candidates(data: Observations, replicated: bool) -> list[Template[Covariance]]:
    """Isotropic templates, simplest first, that the data are enough to fit."""
    space = data.space
    if data.variables > 1:
        lists = (("exponential",), ("spherical",), ("spherical", "exponential"))
        return [_coregionalisation(names, data.variables, space) for names in lists]
    models = _space_time(space) if space.temporal else [_model(names, space) for names in (*zip(_SINGLE), *_NESTED)]
    templates = [_noisy(model, data, replicated) for model in models]
    return [template for template in templates if affordable(template, data)] or [_last_resort(templates[0], data)]


def spatial(families: Mapping[str, Mapping[str, float]], data: Observations, replicated: bool) -> Template[Covariance]:
    """A sum of families by their names, each with some of its parameters fixed."""
    return _with_fixed(_noisy(_model(families, data.space), data, replicated), families)


def _with_fixed(template: Template[Covariance], families: Mapping[str, Mapping[str, float]]) -> Template[Covariance]:
    fixed: dict[Path, float] = {
        ("structures", k, "family", name): value
        for k, given in enumerate(families.values())
        for name, value in given.items()
    }
    return Template(template.model.changed(fixed), {path: Free() for path in template.free if path not in fixed})


def _noisy(model: Covariance, data: Observations, replicated: bool) -> Template[Covariance]:
    """A block averages the nugget out, and only replicates tell it from error. Polygons keep their means."""
    small: list[Path] = [("error",)] if replicated or data.support is not None else []
    return _freed(model, small, nuggets=not data.averaged)


def of_family(name: str, space: Space) -> Template[Covariance]:
    """One family, without a nugget."""
    return _freed(_model((name,), space), [], nuggets=False)


def affordable(template: Template[Covariance], data: Observations) -> bool:
    arrays = [np.asarray(template.model.get(path)) for path in template.free]
    numbers = sum((own.size + len(own)) // 2 if own.ndim == 2 else own.size for own in arrays)
    return len(data) - data.sites.design.shape[1] >= _DATA_PER_PARAMETER * numbers


def check_anisotropy(asked: bool, space: Space) -> None:
    if asked and (space.spherical or space.dim == 1):
        where = "on the sphere" if space.spherical else "in one dimension"
        raise InputError(f"Anisotropy has no meaning {where}. Leave out ⟨anisotropy⟩.")


def anisotropic(template: Template[Covariance], space: Space) -> list[Template[Covariance]]:
    """The template with its spatial structures' axes free; in 3-D, first with the vertical ratio alone."""
    if space.spherical or space.dim == 1:
        return []
    axes = [path for path, _ in template.model.parameters() if path[-2:-1] == ("anisotropy",) and path[0] != "time"]
    choices = [("azimuth", "ratio")] if space.dim == 2 else [("ratio_z",), ("azimuth", "ratio", "ratio_z")]
    return [
        replace(template, free={**template.free, **{path: Free() for path in axes if path[-1] in names}})
        for names in choices
    ]


def dipping(data: Observations) -> list[Template[Covariance]]:
    """Models with a free ellipsoid. None has waves, which a turning plane can match to the noise of a variogram."""
    return [with_shared_axes(spatial({name: {}}, data, replicated=False)) for name in ("exponential", "spherical")]


def _model(names: Iterable[str], space: Space) -> Nested:
    families = [FAMILIES[name] for name in names]
    return Nested.of(*(family(**family.canonical({}, space.dim, space.spherical)) for family in families))


def _space_time(space: Space) -> list[Covariance]:
    part = _model(("exponential",), space)
    return [
        Metric(joint=part),
        Separable(space=part, time=part),
        ProductSum(space=part, time=part),
        SumMetric(space=part, time=part, joint=part),
    ]


def _freed(model: Covariance, also: list[Path], nuggets: bool) -> Template[Covariance]:
    paths = [path for path, declared in model.parameters() if declared.estimated or (nuggets and path[-1] == "nugget")]
    return Template(model, dict.fromkeys([*paths, *also], Free()))


def joint(families: Mapping[str, Mapping[str, float]], data: Observations, replicated: bool) -> Template[Covariance]:
    """The same as `spatial` for several variables, with a matrix for each family."""
    template = _coregionalisation(list(families), data.variables, data.space)
    free = {path: own for path, own in template.free.items() if path != ("nugget",) or not data.averaged}
    if replicated or data.support is not None:
        free["error",] = Free()
    return _with_fixed(replace(template, free=free), families)


def _coregionalisation(names: Sequence[str], variables: int, space: Space) -> Template[Covariance]:
    structures: tuple[Structure, ...] = _model(names, space).structures
    sills = (np.eye(variables),) * len(names)
    model = Coregionalisation(nugget=0 * sills[0], error=np.zeros(variables), structures=structures, sills=sills)
    scales: list[Path] = [path for path, _ in model.parameters() if path[-1] == "scale"]
    return Template(model, dict.fromkeys([("nugget",), *(("sills", k) for k in range(len(names))), *scales], Free()))


def _last_resort(template: Template[Covariance], data: Observations) -> Template[Covariance]:
    """For too few data to show a shape: a scale of a third of their extent, and the variance alone to estimate."""
    diagonal = data.space.diagonal(data.points) or 1.0
    sizes = {"scale": diagonal / 3, "speed": diagonal / (float(np.ptp(data.points[:, -1])) or 1.0)}
    model = template.model.changed({path: sizes[str(path[-1])] for path in template.free if path[-1] in sizes})
    return Template(model, {path: free for path, free in template.free.items() if path[-1] in ("sill", "error")})
