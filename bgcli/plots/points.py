"""Figures of point patterns, their summary functions, intensities and fitted processes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.points.envelope import Envelope
from bgcli.core.points.pairs import besag_l
from bgcli.core.points.window import Pattern, Window
from bgcli.plots import style
from bgcli.plots.labels import Labels, Panel
from bgcli.plots.mapping import draw_map, draw_sites, flattened, frame, map_size
from bgcli.plots.overlays import mark_map


def patterns_figure(patterns: Mapping[str, Pattern], labels: Labels) -> Figure:
    """A map of each pattern, under its title."""
    size = map_size(_corners(next(iter(patterns.values())).window), False, 20.0 if len(patterns) == 1 else 10.0)
    figure, plots = style.canvas(len(patterns), size)
    for axes, (title, pattern) in zip(plots, patterns.items(), strict=True):
        style.dots(axes, pattern.points[:, 0], pattern.points[:, 1], style.INK)
        _finish_map(axes, pattern, labels, title)
    return figure


def marked_figure(pattern: Pattern, marks: FloatArray | Mapping[str, BoolArray], labels: Labels) -> Figure:
    """A map coloured by size, or by class."""
    size, title = map_size(_corners(pattern.window), False, 20.0), f"{len(pattern):,} points"
    figure, (axes,) = style.canvas(size=size, bars=[] if isinstance(marks, Mapping) else [0])
    entries = {}
    if isinstance(marks, Mapping):
        for k, (name, rows) in enumerate(marks.items()):
            x, y = pattern.points[rows].T
            entries[f"{labels.value}: {name}"] = style.dots(axes, x, y, style.colour(k))
    else:
        panel = Panel(title, style.thinned(marks), style.thinned(pattern.points))
        draw_map(axes, panel, labels, bar=labels.value)
    _finish_map(axes, pattern, labels, title)
    style.legend(figure, entries)
    return figure


def intensity_figure(panel: Panel, pattern: Pattern, labels: Labels) -> Figure:
    panel = flattened(panel, False)
    figure, (axes,) = style.canvas(size=map_size(panel, False, 20.0), bars=[0])
    _draw_intensity(axes, panel, pattern, labels)
    return figure


def uncertain_figure(mean: Panel, variation: Panel, pattern: Pattern, labels: Labels) -> Figure:
    """An intensity, and its standard deviation as a share of it."""
    mean, variation = flattened(mean, False), flattened(variation, False)
    size = map_size(mean, False, 16.0)
    figure, (first, second) = style.canvas(2, size, 1 if size[0] > 1.6 * size[1] else 2, bars=[0, 1])
    _draw_intensity(first, mean, pattern, labels)
    draw_map(second, replace(variation, kind="uncertainty"), labels, bar="standard deviation / mean")
    _outline(second, pattern.window)
    return figure


def periods_figure(periods: Sequence[tuple[Panel, Pattern]], labels: Labels) -> Figure:
    """The intensity and the points of each period, on one scale."""
    panels = [flattened(panel, False) for panel, _ in periods]
    size = map_size(panels[0], False, 14.0 if len(panels) <= 4 else 7.0)
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    figure, plots = style.canvas(len(panels), size, columns, bars=[columns - 1], shared=True)
    scale = style.colour_scale(np.concatenate([panel.values.ravel() for panel in panels]))
    for axes, panel, (_, pattern) in zip(plots, panels, periods, strict=True):
        drawn = draw_map(axes, panel, labels, scale, None)
        _draw_pattern(axes, pattern)
    style.colour_bar(plots, drawn, _density(labels))
    return figure


def _draw_intensity(axes: Axes, panel: Panel, pattern: Pattern, labels: Labels) -> None:
    draw_map(axes, panel, labels, bar=_density(labels))
    _draw_pattern(axes, pattern)


def _density(labels: Labels) -> str:
    return f"points per {f'{labels.unit}²' if labels.unit else 'unit of area'}"


def _draw_pattern(axes: Axes, pattern: Pattern) -> None:
    draw_sites(axes, pattern.points, False)
    _outline(axes, pattern.window)


def functions_figure(
    functions: Mapping[str, FloatArray],
    of_marks: Mapping[str, FloatArray],
    envelope: Envelope | None,
    intensity: float,
    labels: Labels,
) -> Figure:
    """Each function beside its value for a random pattern. L has r taken away, so that value is 0."""
    order = np.argsort(functions["r"], kind="stable")
    r, curves = functions["r"][order], {name: curve[order] for name, curve in {**functions, **of_marks}.items()}
    figure, plots = style.canvas(5 + bool(of_marks), (3.3, 2.5), columns=3)
    entries: dict[str, Artist] = {}
    random, verdict = -np.expm1(-np.pi * intensity * r**2), ""
    spaced = slice(None, max(int(np.searchsorted(np.minimum(random, np.fmin(curves["g"], curves["f"])), 0.995)), 2) + 1)
    if envelope is not None and envelope.verdict:
        entries["5% global envelope"] = _band(plots[0], envelope)
        verdict = f": {envelope.verdict}, p = {envelope.p_value:.3g}"
    own_r, own_l = (r, curves["l"]) if envelope is None else (envelope.radii, envelope.observed)
    panels = [
        (f"Besag's L{verdict}", labels.length("L − r"), own_r, own_l - own_r, 0.0),
        ("allowing for uneven intensity", labels.length("inhomogeneous L − r"), r, curves["l_inhom"] - r, 0.0),
        ("pair correlation", "g", r, curves["pcf"], 1.0),
        ("point to nearest point", "G", r[spaced], curves["g"][spaced], random[spaced]),
        ("empty space to nearest point", "F", r[spaced], curves["f"][spaced], random[spaced]),
    ]
    if "mark_correlation" in of_marks:
        panels.append(("mark correlation", "product of marks / mean²", r, curves["mark_correlation"], 1.0))
    elif of_marks:
        entries |= _draw_cross_k(plots[5], r, {name: curves[name] for name in of_marks}, labels)
    for axes, (title, name, x, observed, expected) in zip(plots, panels, strict=False):
        entries["random"] = _line(axes, x, np.broadcast_to(expected, x.shape), style.GREY, "--")
        entries["observed"] = _line(axes, x, observed, style.INK)
        style.label(axes, labels.length("r"), name, title)
    style.legend(figure, entries)
    return figure


def fit_figure(
    radii: FloatArray, observed: FloatArray, fitted: Mapping[str, FloatArray], labels: Labels, inhomogeneous: bool
) -> Figure:
    """The pattern's K and each process's, as L - r."""
    figure, (axes,) = style.canvas(size=(5.0, 3.4))
    entries = {"observed": _line(axes, radii, besag_l(observed) - radii, style.INK)}
    for k, (name, curve) in enumerate(fitted.items()):
        entries[name] = _line(axes, radii, besag_l(curve) - radii, style.colour(k))
    style.label(axes, labels.length("r"), labels.length("inhomogeneous " * inhomogeneous + "L − r"))
    style.legend(figure, entries)
    return figure


def envelopes_figure(envelopes: Mapping[str, Envelope], labels: Labels) -> Figure:
    """The pattern's L - r in the band of each process."""
    figure, plots = style.canvas(len(envelopes), (3.8, 2.9))
    entries: dict[str, Artist] = {}
    for axes, (name, envelope) in zip(plots, envelopes.items(), strict=True):
        if envelope.verdict:
            entries["5% global envelope"] = _band(axes, envelope)
        entries["mean of the process"] = _line(axes, envelope.radii, envelope.mean - envelope.radii, style.GREY, "--")
        entries["observed"] = _line(axes, envelope.radii, envelope.observed - envelope.radii, style.INK)
        title = f"{name}: {envelope.verdict or 'no verdict'}, p = {envelope.p_value:.3g}"
        style.label(axes, labels.length("r"), labels.length("L − r"), title)
    style.legend(figure, entries)
    return figure


def profile_figure(profiles: Mapping[str, tuple[FloatArray, FloatArray, float]], labels: Labels) -> Figure:
    """The log pseudolikelihood of each radius, and the radius that was chosen."""
    figure, plots = style.canvas(len(profiles))
    entries = {}
    for axes, (name, (radii, heights, chosen)) in zip(plots, profiles.items(), strict=True):
        _line(axes, radii, np.where(np.isfinite(heights), heights, np.nan), style.INK)
        entries["chosen"] = axes.axvline(chosen, color=style.GREY, ls="--", lw=1.2)
        style.label(axes, labels.length("radius"), "log pseudolikelihood", name)
    style.legend(figure, entries)
    return figure


def groups_figure(curves: Mapping[str, tuple[FloatArray, FloatArray]], labels: Labels) -> Figure:
    """L - r of each group, from its radii and its L."""
    figure, (axes,) = style.canvas(size=(5.0, 3.4))
    entries: dict[str, Artist] = {"random": axes.axhline(0.0, color=style.GREY, ls="--", lw=1.2)}
    for k, (name, (r, values)) in enumerate(curves.items()):
        entries[name] = _line(axes, r, values - r, style.colour(k), "-" if k < len(style.PALETTE) else ":")
    style.label(axes, labels.length("r"), labels.length("L − r"))
    style.legend(figure, entries)
    return figure


def _band(axes: Axes, envelope: Envelope) -> Artist:
    middle, width = envelope.mean - envelope.radii, envelope.half_width
    low = np.maximum(middle - width, -envelope.radii)
    return axes.fill_between(envelope.radii, low, middle + width, color=style.PALE, lw=0)


def _draw_cross_k(axes: Axes, r: FloatArray, curves: Mapping[str, FloatArray], labels: Labels) -> dict[str, Artist]:
    """Of a square table of curves, the upper triangle; or its diagonal, if that is more than there are colours."""
    count = round(len(curves) ** 0.5)
    pairs = [(a, b) for a in range(count) for b in range(a, count if count < 4 else a + 1)]
    names = [list(curves)[a * count + b] for a, b in pairs]
    _line(axes, r, 0 * r, style.GREY, "--")
    entries = {name: _line(axes, r, besag_l(curves[name]) - r, style.colour(k)) for k, name in enumerate(names)}
    style.label(axes, labels.length("r"), labels.length("L − r"), "by class")
    return entries


def _line(axes: Axes, x: FloatArray, y: FloatArray, shade: str, dashes: str = "-") -> Artist:
    return axes.plot(x, y, color=shade, ls=dashes, lw=1.2, marker="." * (len(x) < 12 and dashes == "-"))[0]


def _corners(window: Window) -> Panel:
    return Panel("", np.zeros(2), np.array([window.low, window.high]))


def _outline(axes: Axes, window: Window) -> None:
    x, y = (np.column_stack([window.edges[:, k::2], np.full(len(window.edges), np.nan)]).ravel() for k in range(2))
    axes.plot(x, y, color=style.GREY, lw=0.8, scalex=False, scaley=False)


def _finish_map(axes: Axes, pattern: Pattern, labels: Labels, title: str) -> None:
    _outline(axes, pattern.window)
    mark_map(axes, labels.crs)
    xmin, ymin, xmax, ymax = frame(_corners(pattern.window), False)
    axes.set(xlim=(xmin, xmax), ylim=(ymin, ymax), aspect=1)
    thinned = f" ({style.MOST_DOTS:,} shown)" * (len(pattern) > style.MOST_DOTS)
    style.label(axes, labels.axis(0), labels.axis(1), title + thinned)
