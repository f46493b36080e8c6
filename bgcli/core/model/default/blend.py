"""The default model, `auto-2`: a mixture of a few members, weighted by how well each predicts unseen data."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from bgcli.core.arrays import FloatArray, finite_rows, rows_of
from bgcli.core.domain.bounds import evident_bounds
from bgcli.core.domain.data import Data
from bgcli.core.domain.places import Axes, Places
from bgcli.core.errors import InputError
from bgcli.core.estimation.options import FitOptions
from bgcli.core.frozen import frozen
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.core.model.mixtures.mixture import Mixture
from bgcli.core.model.model import Model
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.bounded import CURVES, Bounded
from bgcli.core.transforms.transform import Transform
from bgcli.core.validation.calibration import Calibration

_FEWEST_FOR_CURVES = 10
_NARROWEST = 0.05
"""Over values that differ by less than this share, every curve is a straight line."""


@frozen
class Blend(Model[ContinuousField]):
    """With `open_scale`, no transform was given, and the members choose their own. `targets` is a sample of those."""

    open_scale: bool = False
    targets: FloatArray | None = None

    def fit(
        self, data: Data, method: FitOptions | None = None, executor: Executor = SERIAL, score: bool = False
    ) -> Fitted[ContinuousField]:
        """A posterior is that of one model, and a given variogram has no data to leave out. Both get `auto-1`."""
        from bgcli.core.model.default.audition import audition, best_scale

        method = method or FitOptions()
        if method.method == "bayes" or method.variogram is not None or not data.measured.any():
            return super().fit(data, method, executor, score)
        model, scales = self, self._scales(data) if self.open_scale else []
        if self.mean.learns and len(scales) > 1:  # The members share the mean, which is learnt on one scale.
            best = best_scale(self, scales, data, executor)
            model, scales = (self.on_scale(scales[best]), []) if best else (self, scales[:1])
        model = model.learnt(data, executor)
        plain = Fitted(model.transforms, model.mean, model.field, model.likelihood, model.name, data=data)
        executor = executor.for_pieces_of(len(plain.observations.sites.spread))  # A polygon counts as its points.
        return audition(plain, scales or [plain.transforms], method, self.targets, executor)

    def aimed(self, count: int, axes: Axes, batches: Iterable[Places]) -> Self:
        from bgcli.core.validation.rehearsal import MOST_TARGETS, scattered

        share = min(MOST_TARGETS / max(count, 1), 1.0)
        sample: list[FloatArray] = [np.empty((0, axes.space.columns))]
        for places in batches:
            points = self.field.points(axes, places)
            points = rows_of(points, np.flatnonzero(finite_rows(points)))
            sample.append(points[np.lexsort(points.T)[scattered(len(points), int(np.ceil(share * len(points))))]])
        return replace(self, field=self.field.aimed(count, axes, ()), targets=np.vstack(sample))

    def on_scale(self, transforms: tuple[Transform, ...]) -> Self:
        return replace(self, transforms=transforms, open_scale=False)

    @property
    def chooses_scale(self) -> bool:
        return self.open_scale

    def within_bounds(self, data: Data) -> Self:
        """The model on the data's own scale alone, with the bounds that these data show."""
        if not self.open_scale:
            return self
        transforms = tuple(_bounded(CURVES[0], data.of_variable(k)[1]) for k in range(len(data.variables)))
        _announce_bounds(data.variables, transforms)
        return self.on_scale(transforms)

    def _scales(self, data: Data) -> list[tuple[Transform, ...]]:
        """The data's own scale first. A variable that has negative values stays on it, with no bound."""
        columns = [data.of_variable(k)[1] for k in range(len(data.variables))]
        shares = any(evident_bounds(values)[1] < np.inf for values in columns)
        # A known mean is on the data's own scale.
        curved = any(map(_suits_curves, columns)) and self.mean.design(data.places).size
        curves = CURVES[: 3 + shares] if curved else CURVES[:1]
        scales = [tuple(_bounded(curve, values) for values in columns) for curve in curves]
        _announce_bounds(data.variables, scales[0])
        return scales


def _suits_curves(values: FloatArray) -> bool:
    return len(values) >= _FEWEST_FOR_CURVES and bool(0 <= values.min() < (1 - _NARROWEST) * values.max())


def _bounded(curve: str, values: FloatArray) -> Transform:
    if values.min() < 0:
        return Transform()
    return Bounded(curve if _suits_curves(values) else "linear").learn(values)


def _announce_bounds(variables: Sequence[str], transforms: Sequence[Transform]) -> None:
    for name, (floor, ceiling) in zip(variables, (transform.limits for transform in transforms), strict=True):
        if ceiling < np.inf:
            finding = f"'{name}' looks like a share, so results lie from 0 to {ceiling:g}"
        else:
            finding = f"No value of '{name}' is negative, so no result is"
        if floor == 0:
            note(Topic.MODEL, f"{finding}; ⟨transform=none⟩ changes that.")


@frozen
class GivenMixture(Model[ContinuousField]):
    """A mixture whose `members` and `weights` are known, as a record gives them. Its own parts stand for it."""

    members: Sequence[Model[ContinuousField]] = ()
    weights: Sequence[float] = ()
    calibrations: Sequence[Calibration | None] = ()

    def fit(
        self, data: Data, method: FitOptions | None = None, executor: Executor = SERIAL, score: bool = False
    ) -> Fitted[ContinuousField]:
        centre = self.on_scale(self.transforms).fit(data, method, executor, score)
        if obstacle := self._obstacle(data):
            warn(Topic.MODEL, f"{obstacle}, so only its leading model is used.")
            return centre
        self._check(data)
        members = [replace(member, mean=centre.mean).fit(data, None, executor) for member in self.members]
        return Mixture.of(members, np.array(self.weights), centre, self.calibrations)

    @property
    def unlearnt(self) -> Self:
        return replace(super().unlearnt, members=[member.unlearnt for member in self.members])

    def on_scale(self, transforms: tuple[Transform, ...]) -> Model[ContinuousField]:
        return Model(transforms, self.mean, self.field, self.likelihood, self.name)

    @property
    def chooses_scale(self) -> bool:
        return any(member.scale[0] != self.scale[0] for member in self.members)

    def _obstacle(self, data: Data) -> str | None:
        """Why the members cannot do what is asked."""
        if not data.measured.any():
            return "A mixture needs ⟨data⟩"
        if self.chooses_scale and not self.mean.design(data.places).size:
            return "One ⟨mean⟩ cannot serve a mixture's scales"
        if self.field.free and not all(member.field.anisotropic for member in self.members):
            return "⟨anisotropy⟩ cannot refit a mixture"
        return None

    def _check(self, data: Data) -> None:
        for member in self.members:
            for name, values, transform in zip(data.variables, data.values.T, member.transforms, strict=True):
                if isinstance(transform, Bounded) and (bad := np.flatnonzero(values < 0)).size:
                    raise InputError(
                        f"The ⟨model⟩ was made for values that are never negative, and '{name}' is {values[bad[0]]:g} "
                        f"on {data.places.lines(bad[:1])}. Fit a new model, or leave such rows out with ⟨where⟩."
                    )
