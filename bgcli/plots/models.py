"""Figures of covariance models and of their parameters."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.description import covariance_curve, further_curves
from bgcli.core.covariance.structures import Nested
from bgcli.plots import style

DECADES = 10
"""How far below its peak a spectrum is shown."""


def families_figure(models: Mapping[str, Nested], dims: Mapping[str, int], reach: float) -> Figure:
    """The curves of models out to a distance, and their spectra in their dimensions."""
    distance, wavenumber = reach * np.linspace(1e-3, 1, 400) ** 2, np.geomspace(0.1, 300, 300) / reach
    gamma = np.array([model.variogram(distance) for model in models.values()])
    covariance = [covariance_curve(model, distance) if model.bounded else None for model in models.values()]
    spectra = []
    for name, model in models.items():
        parts = [structure.family.spectrum(wavenumber, dims[name]) for structure in model.structures]
        spectra.append(np.sum(parts, axis=0) if parts else None)
    return model_figure(list(models), distance, gamma, covariance, wavenumber, spectra)


def further_figure(models: Mapping[str, Nested], name: str, reach: float) -> Figure:
    """A curve that only some families have, such as LAP2's precision, as far out as it can be told from zero."""
    probes = reach * np.geomspace(1e-9, 1, 2000)
    sizes = np.abs([further[name] for model in models.values() if name in (further := further_curves(model, probes))])
    distance = np.linspace(0, probes[(sizes >= 1e-4 * sizes.max(axis=1, keepdims=True)).any(axis=0)][-1], 400)
    curves = {label: further_curves(model, distance).get(name) for label, model in models.items()}
    return curves_figure(name, distance, curves)


def curves_figure(quantity: str, distance: FloatArray, curves: Mapping[str, FloatArray | None]) -> Figure:
    """Each model's curve over its value at distance 0, in the colour that the model has in other figures."""
    figure, (axes,) = style.canvas(1, (4.5, 3.0))
    lines = {
        name: axes.plot(distance, curve / curve[0], color=style.colour(k), lw=1.4)[0]
        for k, (name, curve) in enumerate(curves.items())
        if curve is not None
    }
    axes.axhline(0.0, color=style.GREY, lw=0.5, zorder=0)
    axes.margins(x=0)
    style.label(axes, "distance", f"{quantity} over its value at 0")
    style.legend(figure, lines)
    return figure


def model_figure(
    names: Sequence[str],
    distance: FloatArray,
    gamma: FloatArray,
    covariance: Sequence[FloatArray | None],
    wavenumber: FloatArray,
    spectrum: Sequence[FloatArray | None],
) -> Figure:
    """The variograms (k, n) of k models, and the covariances and spectral densities of those that have them."""
    spectra = [
        None if density is None or not (density > 0).any() else np.where(density > 0, density, np.nan)
        for density in spectrum
    ]
    views = [
        ("distance", "semivariance", distance, list(gamma)),
        ("distance", "covariance", distance, covariance),
        ("wavenumber", "spectral density", wavenumber, spectra),
    ]
    views = [view for view in views if any(curve is not None for curve in view[3])]
    figure, plots = style.canvas(len(views), (3.4, 2.7))
    entries = {}
    for axes, (across, up, x, curves) in zip(plots, views, strict=True):
        for k, curve in enumerate(curves):
            if curve is not None:
                entries[names[k]] = axes.plot(x, curve, color=style.colour(k), lw=1.4)[0]
        if across == "wavenumber":
            style.logarithmic(axes, x=True, y=True)
            least, peak = axes.dataLim.intervaly
            axes.set_ylim(max(least, peak * 10.0**-DECADES) / 3, peak * 3)
        else:
            axes.axhline(0.0, color=style.GREY, lw=0.5, zorder=0)
        axes.margins(x=0)
        style.label(axes, across, up)
    style.legend(figure, entries)
    return figure


def posterior_figure(labels: Sequence[str], draws: FloatArray, chain: IntArray) -> Figure:
    """For each of k named parameters, the trace of its draws (m, k) in each chain, and their histogram."""
    figure, plots = style.canvas(2 * len(labels), (3.8, 1.3), columns=2)
    for name, column, trace, spread in zip(labels, draws.T, plots[::2], plots[1::2], strict=True):
        for k, number in enumerate(np.unique(chain)):
            in_chain = column[chain == number]
            steps = style.thinned(np.arange(len(in_chain)), 500)
            trace.plot(steps + 1, in_chain[steps], color=style.colour(k), lw=0.5, alpha=0.7)
        trace.margins(x=0)
        style.label(trace, "draw", name)
        style.histogram(spread, column)
        low, median, high = np.quantile(column, [0.025, 0.5, 0.975])
        for level, dashes in ((low, ":"), (median, "-"), (high, ":")):
            spread.axvline(level, color=style.INK, lw=0.8, ls=dashes)
        style.label(spread, name, "count", f"median {median:.4g}, 95% interval {low:.4g} to {high:.4g}")
    return figure
