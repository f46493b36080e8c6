"""`bgcli points test`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.notices import Topic, note, warn
from bgcli.core.points import pairs, spacing
from bgcli.core.points.envelope import ONE_IN, Envelope, envelope_test
from bgcli.core.points.intensity import ROUGH, KernelIntensity
from bgcli.core.points.quadrats import QuadratTest, quadrat_test, usual_quadrats
from bgcli.core.points.window import Pattern
from bgcli.core.tiles import Executor
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Chosen, Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.trend import term_names
from bgcli.workflows.points.covariates import fit_trend
from bgcli.workflows.points.marks import Classes, Sizes, read_marks
from bgcli.workflows.points.pattern import Census, checked_sigma, correction_of, reach_of, take_census

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEPS, _SIMULATIONS = 100, 99
_SLOW_PAIRS = 2e9


def test(inputs: Inputs, config: Config, executor: Executor) -> Iterator[Part]:
    """The summary functions at `--radii`, and the tests, which do not depend on those."""
    census, settings = take_census(inputs, config), config.points
    pattern, correction = census.pattern, correction_of(config, pairs.CORRECTIONS)
    reach = reach_of(config, pattern)
    steps = reach * np.arange(_STEPS + 1) / _STEPS
    radii = np.array(settings.radii) if settings.radii else steps
    if radii.max() > 10 * np.hypot(*pattern.window.sides):
        raise InputError(f"⟨radii⟩ reach {radii.max():g}, far beyond the window. Give them in the data's units.")
    half_width = settings.bandwidth or pairs.stoyan_half_width(pattern)
    simulations = _SIMULATIONS if settings.simulations is None else settings.simulations
    cells = (settings.quadrats * 2)[:2] or usual_quadrats(pattern)
    marks = read_marks(settings.marks, census.survey) if settings.marks else None
    _announce_cost(pattern, float(radii.max()), reach, simulations)
    weights, chosen = _inhomogeneous_weights(inputs, config, census)

    nearest = spacing.nearest_distances(pattern.points)
    smooth = correction if correction == "translation" else "isotropic"
    if smooth != correction:
        note(Topic.RESULT, f"The pair and mark correlations have no correction '{correction}', so theirs is isotropic.")
    k = pairs.ripley_k(pattern, radii, correction, executor=executor)
    k_inhom = pairs.ripley_k(pattern, radii, correction, (weights, weights), executor)
    functions = {
        "r": radii,
        "k": k,
        "l": pairs.besag_l(k),
        "g": spacing.nearest_neighbour_g(pattern, nearest, radii, correction),
        "f": spacing.empty_space_f(pattern, radii, correction),
        "pcf": pairs.pair_correlation(pattern, radii, half_width, smooth, executor),
        "k_inhom": k_inhom,
        "l_inhom": pairs.besag_l(k_inhom),
    }
    of_marks: dict[str, FloatArray] = {}
    if isinstance(marks, Sizes):
        of_marks = {"mark_correlation": marks.correlation(pattern, radii, half_width, smooth, executor)}
    elif isinstance(marks, Classes):
        of_marks = marks.cross_k(pattern, radii, correction, executor)
    yield Rows("functions", functions | of_marks)

    envelope = (
        envelope_test(pattern, steps, correction, simulations, config.seed or 0, executor) if simulations else None
    )
    clark_evans = spacing.clark_evans(pattern, nearest, envelope.nearest_means if envelope else np.empty(0))
    yield from _verdict(pattern, envelope, simulations, clark_evans, quadrat_test(pattern, cells[0], cells[1]))
    yield from census.account()
    if isinstance(marks, Classes):
        yield Summary({"classes": {label: int(rows.sum()) for label, rows in marks.members.items()}})
    chosen |= {"correction": correction, "max_radius": reach, "bandwidth": half_width}
    chosen |= {"quadrats": list(cells), "simulations": simulations}
    yield Chosen({f"points.{key}": value for key, value in chosen.items()})
    yield Drawing("pattern", partial(_pattern_figure, census, marks))
    yield Drawing("functions", partial(_functions_figure, census, functions, of_marks, envelope))


def _announce_cost(pattern: Pattern, widest: float, reach: float, simulations: int) -> None:
    observed, simulated = 3 * pattern.pairs_within(widest), simulations * pattern.pairs_within(reach)
    if observed + simulated > _SLOW_PAIRS:
        note(
            Topic.RESULT,
            f"This test counts about {(observed + simulated) / 1e9:,.0f} billion pairs. To be quicker, give "
            f"⟨simulations={ONE_IN - 1}⟩ (or 0, for no verdict), or halve ⟨radii⟩ and ⟨max_radius⟩ ({reach:.4g}), "
            "which leaves a quarter of the pairs.",
        )


def _inhomogeneous_weights(inputs: Inputs, config: Config, census: Census) -> tuple[FloatArray, dict[str, Any]]:
    """1/λ at the points, from the trend or else a kernel, and the setting that this settles."""
    pattern, sigma = census.pattern, config.points.intensity_bandwidth
    if term_names(config.trend):
        if sigma:
            raise InputError("⟨trend⟩ and ⟨intensity_bandwidth⟩ both give the intensity of k_inhom. Keep one.")
        return fit_trend(config.trend, inputs.covariates, census).reciprocals, {}
    sigma = sigma or math.sqrt(pattern.window.area) / 8
    intensity = KernelIntensity(
        pattern, checked_sigma(sigma, pattern.window, "⟨intensity_bandwidth⟩"), "uniform", ROUGH
    )
    least = 1 / pattern.window.area  # or one isolated point would outweigh all the rest
    return 1 / np.maximum(intensity.leaving_one_out(), least), {"intensity_bandwidth": sigma}


def _verdict(
    pattern: Pattern, envelope: Envelope | None, simulations: int, spaced: spacing.ClarkEvans, quadrat: QuadratTest
) -> Iterator[Part]:
    entries: dict[str, Any] = {"verdict": None, "p_value": None}
    rows: list[tuple[Any, ...]] = []
    words = "no verdict"
    if envelope:
        low, high = np.maximum(envelope.mean - envelope.half_width, 0), envelope.mean + envelope.half_width
        curves = {"r": envelope.radii, "l": envelope.observed, "mean": envelope.mean, "low": low, "high": high}
        yield Rows("envelope", curves)
        details = {"simulations": simulations, "deviation": envelope.deviation, "radius": envelope.radius}
        entries = {"verdict": envelope.verdict, "p_value": envelope.p_value, "envelope": details}
        rows = [(f"global envelope, {simulations} simulations", "deviation of L", envelope.deviation, envelope.p_value)]
        if envelope.verdict is None:
            warn(
                Topic.RESULT, f"A 5% test needs at least {ONE_IN - 1} ⟨simulations⟩, so {simulations} give no verdict."
            )
        elif envelope.verdict == "random":
            words = f"random, as far as L can tell up to a distance of {envelope.radii[-1]:.3g}"
        else:
            words = f"{envelope.verdict}, most clearly at a distance of {envelope.radius:.3g}"
    yield Summary(entries | {"clark_evans": asdict(spaced), "quadrat": asdict(quadrat)})
    ratio = spaced.ratio if spaced.corrected_ratio is None else spaced.corrected_ratio
    rows += [("Clark-Evans", "spacing ratio", ratio, spaced.p_value)]
    rows += [("quadrat counts", f"χ² on {quadrat.df} df", quadrat.chi_squared, quadrat.p_value)]
    table = [dict(zip(("test", "statistic", "value", "p_value"), row, strict=True)) for row in rows]
    yield Shown(f"{len(pattern):,} points: {words}", table)


def _pattern_figure(census: Census, marks: Sizes | Classes | None) -> "Figure":
    from bgcli.plots.points import marked_figure, patterns_figure

    pattern, labels = census.pattern, Labels.of(census.survey.axes, marks.name if marks else "")
    if marks is None:
        return patterns_figure({f"{len(pattern):,} points": pattern}, labels)
    return marked_figure(pattern, marks.values if isinstance(marks, Sizes) else marks.members, labels)


def _functions_figure(
    census: Census, functions: Mapping[str, FloatArray], of_marks: Mapping[str, FloatArray], envelope: Envelope | None
) -> "Figure":
    from bgcli.plots.points import functions_figure

    return functions_figure(functions, of_marks, envelope, census.pattern.intensity, Labels.of(census.survey.axes, ""))
