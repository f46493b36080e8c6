"""Fitting the transforms of a model's variables to data."""

from collections.abc import Sequence

import numpy as np

from bgcli.core.domain.data import Data
from bgcli.core.errors import InputError, counted
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.transforms.transform import Transform


def learn_transforms(transforms: Sequence[Transform], data: Data, executor: Executor = SERIAL) -> tuple[Transform, ...]:
    """Each variable's transform, learnt from its values. Without any data they stay as they were recorded."""
    if not data.measured.any():
        if unknown := [transform.name for transform in transforms if not transform.known]:
            raise InputError(
                f"⟨transform={unknown[0]}⟩ needs data to learn from. Give ⟨data⟩, or as ⟨model⟩ a run that was fitted "
                "with it."
            )
        return tuple(transforms)
    check_values(transforms, data)
    learnt = []
    for k, transform in enumerate(transforms):
        declustering = None if transform.unlearnt.known else data.declustering(k, executor)
        learnt.append(transform.learn(data.of_variable(k)[1], declustering.weights if declustering else None))
    return tuple(learnt)


def check_values(transforms: Sequence[Transform], data: Data) -> None:
    """Refuse values that cannot be transformed."""
    for name, values, transform in zip(data.variables, data.values.T, transforms, strict=True):
        if np.isnan(values).all():
            raise InputError(f"Column '{name}' has no values in the rows that are used. Remove it from ⟨value⟩.")
        if (bad := np.flatnonzero(transform.unlearnt.outside(values))).size:
            others = "sqrt or normal-score" if values[bad].min() >= 0 else "normal-score"
            others = "normal-score" if transform.limits[1] < np.inf else others
            raise InputError(
                f"⟨transform={transform.name}⟩ needs {transform.unlearnt.domain}, and '{name}' is {values[bad[0]]:g} "
                f"on {data.places.lines(bad[:1])} ({counted(bad.size, 'such value')}). "
                f"Use ⟨transform={others}⟩, or leave them out with ⟨where⟩."
            )
