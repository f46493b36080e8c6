"""One sample variogram from those of several fields that share a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bgcli.core.errors import InputError
from bgcli.core.variogram.sample import SampleVariogram

_KEYS = ("variables", "direction", "dip", "time_lag", "lower", "upper")
_MEANS = ("distance", "value", "moments")


def pooled(samples: Sequence[SampleVariogram]) -> SampleVariogram:
    """Each bin's mean over the samples, weighted by their pairs: for Matheron's estimator, that of all the pairs."""
    if not samples:
        raise InputError("No group has two data within ⟨max_lag⟩ of each other. Give a longer one, or larger groups.")
    rows = {name: np.concatenate([getattr(sample, name) for sample in samples]) for name in samples[0].columns()}
    keys = np.column_stack([rows[name] for name in _KEYS if name in rows])
    _, firsts, bins = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    pairs = np.bincount(bins.ravel(), rows["pairs"])
    columns: dict[str, Any] = {name: rows[name][firsts] for name in _KEYS if name in rows}
    columns["pairs"] = pairs.astype(np.int64)
    for name in (name for name in _MEANS if name in rows):
        sums = np.zeros((len(pairs), *rows[name].shape[1:]))
        np.add.at(sums, bins.ravel(), (rows[name].T * rows["pairs"]).T)
        columns[name] = (sums.T / pairs).T
    return SampleVariogram(samples[0].estimator, pooled=True, **columns)
