"""Simulated fields with known parameters, and templates for estimating them again."""

import numpy as np

from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.covariance.terms import at_lags
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.space import Space


def gridded(model, shape, step=1.0, present=1.0, seed=1):
    """A field by circulant embedding, at a random share of a grid's nodes."""
    random = np.random.default_rng(seed)
    wide = [2 * size for size in shape]
    lags = np.stack(np.meshgrid(*(np.fft.fftfreq(size, 1 / size) for size in wide), indexing="ij"), axis=-1) * step
    power = np.fft.fftn(at_lags(model.terms(Space(len(shape))), lags)).real + model.error
    field = np.fft.ifftn(np.sqrt(power.clip(0)) * np.fft.fftn(random.normal(size=wide))).real
    values = field[tuple(map(slice, shape))].ravel()
    points = np.indices(shape).reshape(len(shape), -1).T * step
    kept = random.uniform(size=len(values)) < present
    return Observations.at(points[kept], values[kept])


def freeing(model, *names):
    """The template in which the parameters of these names are free, and hold nothing of their true values."""
    paths = [path for path, _ in model.parameters() if path[-1] in names]
    return Template(model.changed(dict.fromkeys(paths, 1.0)), dict.fromkeys(paths, Free()))
