"""The one configuration that flags, YAML files and Python calls all fill."""

import re
from collections.abc import Iterator
from dataclasses import Field, field, fields
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar

from annotated_types import Ge

from bgcli.config.sections.crossval import Crossval
from bgcli.config.sections.data import Data
from bgcli.config.sections.design import Design
from bgcli.config.sections.fit import Fit
from bgcli.config.sections.lattice import Lattice
from bgcli.config.sections.models import Models
from bgcli.config.sections.output import Compute, Output
from bgcli.config.sections.points import Points
from bgcli.config.sections.predict import Predict
from bgcli.config.sections.simulate import Simulate
from bgcli.config.sections.target import Target
from bgcli.config.sections.variogram import Variogram
from bgcli.config.setting import Flag, Positive, Relocate, Section, setting, whole
from bgcli.core.frozen import frozen
from bgcli.core.names import labelled
from bgcli.core.notation.defaults import DEFAULT_MODELS
from bgcli.flag_wording import as_flags


def names_file(model: str) -> bool:
    """Whether the text of `--model` is a path, and not an expression or a bare word."""
    if model in DEFAULT_MODELS:
        return False
    is_path = re.search(r"^[^(]*[/\\]|\.(json|ya?ml)$", model, flags=re.IGNORECASE)
    return bool(is_path) or not re.fullmatch(r"[A-Za-z_]\w*|.*[(+].*|", model, flags=re.DOTALL)


def _model_paths(value: str, relocate: Relocate) -> str:
    """A bare word is a path too if a run has that name and no model does."""
    label, model = labelled(value)
    is_path = names_file(model) or _names_run(model, relocate)
    return ("" if label is None else f"{label}=") + (relocate(model) if is_path else model)


def _names_run(word: str, relocate: Relocate) -> bool:
    """A model's name never goes to `relocate`, which may record it as an input."""
    if not word.isidentifier() or word in DEFAULT_MODELS:
        return False
    from bgcli.core.notation.covariance import is_model_name

    return not is_model_name(word) and any(Path(relocate(word), name).exists() for name in ("model.json", "run.json"))


def _trend_paths(value: str, relocate: Relocate) -> str:
    term, _, raster = value.partition("=")
    return f"{term.strip()}={relocate(raster.strip())}" if raster else value


def named_file(value: str) -> tuple[str | None, str]:
    """The name, if there is one, and the file of `NAME=FILE`. Write `./a=b.tif` for a file of such a name."""
    name, mark, file = value.partition("=")
    return (name.strip(), file.strip()) if mark and name.strip().isidentifier() else (None, value)


def _covariate_paths(value: str, relocate: Relocate) -> str:
    name, file = named_file(value)
    return f"{name}={relocate(file)}" if name else relocate(file)


@frozen(kw_only=True)
class Config(Section):
    """The settings of one bgcli command."""

    panel: ClassVar[str] = "Model"

    command: str
    seed: Annotated[int, Ge(0)] | None = setting(
        None, "N", "The seed of every random choice. Default: a new seed, which the run records.", panel="Run"
    )
    data: Data = field(default_factory=Data)
    model: tuple[str | dict[str, Any], ...] = setting(
        (),
        "M",
        "An expression such as 'transform(log) + nugget() + spherical(scale=900)', a family's name, a model file, a "
        "run directory, or auto (the default). Repeat it to compare models, and write LABEL=M to name one.",
        paths=_model_paths,
        split=False,
        repeat=True,
    )
    trend: tuple[str, ...] = setting(
        (),
        "T",
        "constant (the default), linear, quadratic, or terms such as col, class(col), x:y, sqrt(col) and "
        "name=raster.tif. The terms smooth(col), random(col), forest(a,b,…) and auto(a,b,…) learn their shape from "
        "the data. auto alone uses all --covariates.",
        paths=_trend_paths,
    )
    covariates: tuple[str, ...] = setting(
        (),
        "FILE",
        "A raster, or a NetCDF or Zarr cube, whose bands or variables --trend can use by name. Any dates in it are "
        "matched to the data's. Repeat it for more files; NAME=FILE renames one.",
        paths=_covariate_paths,
        split=False,
        repeat=True,
        always_recorded=False,
    )
    transform: str | None = setting(
        None, "T", "log, sqrt, boxcox[:λ], logit[:low,high] or normal-score. Results come back in the data's units."
    )
    mean: float | None = setting(
        None, "M", "A known mean, for simple kriging. With a transform, the mean of the transformed values."
    )
    likelihood: str | None = setting(
        None,
        "L",
        "How the data are distributed around the field: gaussian (the default), student[:df], poisson, "
        "negative-binomial[:r], binomial, gamma[:shape], tweedie[:power] or categorical.",
        always_recorded=False,
    )
    exposure: str | None = setting(
        None,
        "COL",
        "The column with the effort, area or population behind each count. Results are rates per unit of it.",
        always_recorded=False,
    )
    trials: str | None = setting(
        None,
        "COL",
        "For binomial: the column with the number of trials. Default: one trial a row.",
        always_recorded=False,
    )
    censor_at: float | None = setting(
        None,
        "V",
        "Read a value at or below V as 'at most V', such as a rainfall of 0 on a dry day.",
        always_recorded=False,
    )
    within: str | None = setting(
        None, "FILE", "Polygons that the field stays inside, such as a lake.", paths=whole, always_recorded=False
    )
    barrier: str | None = setting(
        None,
        "FILE",
        "Polygons or lines that correlation cannot cross but must go round, such as land or faults.",
        paths=whole,
        always_recorded=False,
    )
    barrier_res: Positive | None = setting(
        None,
        "D",
        "The cell size of the grid used for --within and --barrier. Default: chosen from the data.",
        always_recorded=False,
    )
    variogram: Variogram = field(default_factory=Variogram)
    fit: Fit = field(default_factory=Fit)
    predict: Predict = field(default_factory=Predict)
    target: Target = field(default_factory=Target)
    simulate: Simulate = field(default_factory=Simulate)
    crossval: Crossval = field(default_factory=Crossval)
    design: Design = field(default_factory=Design)
    lattice: Lattice = field(default_factory=Lattice)
    points: Points = field(default_factory=Points)
    models: Models = field(default_factory=Models)
    output: Output = field(default_factory=Output)
    compute: Compute = field(default_factory=Compute)

    def get(self, key: str) -> Any:
        """The value of a key such as `data.value`."""
        value: Any = self
        for name in key.split("."):
            value = getattr(value, name)
        return value


@frozen
class Key:
    """One setting, as the loader, the command line and the docs see it."""

    name: str
    default: Any
    description: str
    flag: Flag
    panel: str

    @property
    def word(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def mention(self) -> str:
        """The key as a message names it."""
        return "⟨data⟩" if self.name == "data.path" else f"⟨{self.word}⟩"

    @property
    def option(self) -> str:
        return as_flags(self.mention)


@cache
def keys() -> dict[str, Key]:
    """Every setting by its dotted name."""
    return {key.name: key for key in _keys(Config, "")}


@cache
def sections() -> frozenset[str]:
    return frozenset(name.partition(".")[0] for name in keys() if "." in name)


def _keys(section: Any, prefix: str) -> Iterator[Key]:
    declared: Field[Any]
    for declared in fields(section):
        if flag := declared.metadata.get("flag"):
            panel = flag.panel or section.panel
            yield Key(prefix + declared.name, declared.default, declared.metadata["description"], flag, panel)
        elif isinstance(declared.default_factory, type):
            yield from _keys(declared.default_factory, f"{declared.name}.")
