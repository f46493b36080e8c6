"""How the data are split for validation."""

from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.config.sections.crossval import Crossval
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.repeats import first_at_site
from bgcli.core.errors import InputError
from bgcli.core.validation import splits

_FOLDS = 10
_MOST_REFITS = 5000


def with_scheme(settings: Crossval, tested: bool) -> Crossval:
    """The section with the scheme that its other settings imply, which they may not contradict; none if `tested`."""
    implied = "subsample" if settings.train_size else "kfold" if settings.folds else "loo"
    scheme: Any = None if tested else settings.scheme or implied
    misplaced = {
        "⟨scheme⟩": settings.scheme and scheme is None,
        "⟨folds⟩": settings.folds and scheme not in ("kfold", "blocks"),
        "⟨train_size⟩": settings.train_size and scheme != "subsample",
        "⟨repeats⟩": settings.repeats > 1 and scheme in ("loo", None),
    }
    for setting, wrong in misplaced.items():
        if wrong:
            raise InputError(
                f"{setting} has no meaning with {f'⟨scheme={scheme}⟩' if scheme else '⟨test⟩'}. Leave it out."
            )
    if scheme == "subsample" and not settings.train_size:
        raise InputError("⟨scheme=subsample⟩ needs ⟨train_size⟩, the number of rows to train on.")
    return replace(settings, scheme=scheme, folds=settings.folds or (_FOLDS if scheme in ("kfold", "blocks") else None))


def make_splits(settings: Crossval, seed: int, data: Observations) -> list[splits.Split]:
    """The splits, in which the rows of one site stay together; none where leave-one-out has a shorter way."""
    count, folds = len(data), settings.folds or _FOLDS
    first = first_at_site(data.points, data.space.tolerance)
    groups = None if first is None else np.unique(first, return_inverse=True)[1]
    if settings.scheme == "subsample":
        return splits.subsample(count, settings.train_size, settings.repeats, seed, groups)
    if settings.scheme == "blocks":
        return splits.blocks(data.points[:, : data.space.axes], folds, seed, settings.repeats, groups)
    if settings.scheme == "kfold":
        return splits.kfold(count, folds, seed, settings.repeats, groups)
    if not settings.refit:
        return []
    if count > _MOST_REFITS:
        raise InputError(
            f"Leaving out each of {count:,} data in turn with ⟨refit⟩ is too much work. Use ⟨scheme=kfold⟩."
        )
    rows = np.arange(count)
    return [splits.Split(np.delete(rows, k), rows[k : k + 1], count - 1, fold=k + 1) for k in range(count)]
