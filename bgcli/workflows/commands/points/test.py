"""`bgcli points test`."""

import math
from collections.abc import Generator, Iterator
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from bgcli.config.schema import Config
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.model.patterns.intensity import FittedIntensity, WindowTrend
from bgcli.core.notation.description import trend_terms
from bgcli.core.notices import Topic, note, warn
from bgcli.core.points import pairs, spacing
from bgcli.core.points.envelope import ONE_IN, Envelope, envelope_test
from bgcli.core.points.intensity import ROUGH, KernelIntensity
from bgcli.core.points.marks import Classes, Sizes
from bgcli.core.points.quadrats import QuadratTest, quadrat_test, usual_quadrats
from bgcli.core.points.space_time import interaction_test
from bgcli.core.points.times import Times
from bgcli.core.points.window import Pattern
from bgcli.core.tiles import Executor
from bgcli.plots import figures
from bgcli.plots.labels import Labels
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Summary
from bgcli.workflows.plan.inputs import Inputs
from bgcli.workflows.plan.points.covariates import window_trend
from bgcli.workflows.plan.points.marks import read_marks
from bgcli.workflows.plan.points.pattern import PatternPlan, checked_sigma, correction_of, plan_pattern, reach_of
from bgcli.workflows.plan.points.processes import Processes
from bgcli.workflows.plan.points.times import times_of
from bgcli.workflows.results.pattern_tests import describe_interaction, describe_model_tests, envelope_columns, row_of

_STEPS, _SIMULATIONS = 100, 99
_STEPS_IN_TIME = 20  # of distance
_MOST_LAGS = 200
_SLOW_PAIRS = 2e9
_SHOWN = "test", "statistic", "value", "p_value"

Tested: TypeAlias = Generator[Part, None, list[dict[str, Any]]]
"""The parts of some tests, and then their rows of `tests.csv`."""


@frozen(kw_only=True)
class TestPlan(PatternPlan):
    """The functions are given at `radii`, and the envelope test looks at `steps`.

    The intensity of the inhomogeneous K is that of the `trend`, or else of a kernel of deviation `sigma`.
    The pattern is also tested against the `nulls`, and if it has `times`, for interaction up to each of the `lags`.
    """

    radii: FloatArray
    steps: FloatArray
    correction: str
    half_width: float
    simulations: int
    quadrats: tuple[int, ...]
    marks: Sizes | Classes | None
    trend: WindowTrend | None
    sigma: float
    nulls: Processes | None
    times: Times | None
    lags: FloatArray


def plan(config: Config, inputs: Inputs) -> TestPlan:
    shared, settings = plan_pattern(config, inputs), config.points
    pattern, correction = shared.pattern, correction_of(config, pairs.CORRECTIONS)
    reach = reach_of(config, pattern)
    steps = reach * np.arange(_STEPS + 1) / _STEPS
    radii = np.array(settings.radii) if settings.radii else steps
    if radii.max() > 10 * np.hypot(*pattern.window.sides):
        raise InputError(f"⟨radii⟩ reach {radii.max():g}, far beyond the window. Give them in the data's units.")
    half_width = settings.bandwidth or pairs.stoyan_half_width(pattern)
    simulations = _SIMULATIONS if settings.simulations is None else settings.simulations
    quadrats = (settings.quadrats * 2)[:2] or usual_quadrats(pattern)
    _announce_cost(pattern, float(radii.max()), reach, simulations)
    if trend_terms(config.trend) and settings.intensity_bandwidth:
        raise InputError("⟨trend⟩ and ⟨intensity_bandwidth⟩ both give the intensity of k_inhom. Keep one.")
    if inputs.models and not simulations:
        raise InputError("⟨model⟩ is tested by simulating it. Give ⟨simulations⟩ of 19 or more, or leave ⟨model⟩ out.")
    nulls = Processes.read(inputs.models, config, inputs, shared, correction) if inputs.models else None
    trend = nulls.trend if nulls else window_trend(config.trend, inputs, shared.axes, pattern.window)
    times = times_of(shared.survey) if config.data.time else None
    sigma = settings.intensity_bandwidth or math.sqrt(pattern.window.area) / 8
    settled = {"correction": correction, "max_radius": reach, "bandwidth": half_width, "quadrats": list(quadrats)}
    settled |= {"simulations": simulations, "intensity_bandwidth": None if trend else sigma}
    return shared.extended(
        TestPlan,
        {f"points.{key}": value for key, value in settled.items()},
        radii=radii,
        steps=steps,
        correction=correction,
        half_width=half_width,
        simulations=simulations,
        quadrats=quadrats,
        marks=read_marks(settings.marks, shared.survey) if settings.marks else None,
        trend=trend,
        sigma=checked_sigma(sigma, pattern.window, "⟨intensity_bandwidth⟩"),
        nulls=nulls,
        times=times,
        lags=_lags(config.variogram.time_lags, times),
    )


def _lags(asked: tuple[float, ...], times: Times | None) -> FloatArray:
    if times is None:
        if asked:
            raise InputError("⟨time_lags⟩ needs points with times. Name their column with ⟨time⟩.")
        return np.empty(0)
    if len(asked) > _MOST_LAGS or max(asked, default=0) > times.duration:
        raise InputError(
            f"Give at most {_MOST_LAGS} ⟨time_lags⟩, each well below the {times.duration:g}{' days' * times.dated} "
            "that the times span."
        )
    return np.unique(asked).astype(float) if asked else times.usual_lags()


def test(plan: TestPlan, executor: Executor) -> Iterator[Part]:
    """The summary functions at `--radii`, and the tests, which do not depend on those."""
    pattern, radii, correction, marks = plan.pattern, plan.radii, plan.correction, plan.marks
    trend = plan.trend.fit(plan.survey.places) if plan.trend else None
    half_width, simulations = plan.half_width, plan.simulations
    weights = trend.reciprocals if trend else _reciprocal_kernel(plan)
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

    envelope = envelope_test(pattern, plan.steps, correction, simulations, plan.seed, executor) if simulations else None
    clark_evans = spacing.clark_evans(pattern, nearest, envelope.nearest_means if envelope else np.empty(0))
    quadrat = quadrat_test(pattern, plan.quadrats[0], plan.quadrats[1])
    rows = yield from _verdict(pattern, envelope, simulations, clark_evans, quadrat)
    if plan.nulls:
        rows += yield from _test_models(plan, plan.nulls, trend, executor)
    if plan.times:
        rows += yield from _test_interaction(plan, plan.times, executor)
    yield Rows.of("tests", rows)
    yield plan.describe()
    if isinstance(marks, Classes):
        yield Summary({"classes": {label: int(rows.sum()) for label, rows in marks.members.items()}})
    labels = Labels.of(plan.survey.axes, marks.name if marks else "")
    if marks is None:
        yield Drawing.of("pattern", figures.points.patterns_figure, {f"{len(pattern):,} points": pattern}, labels)
    else:
        shown = marks.values if isinstance(marks, Sizes) else marks.members
        yield Drawing.of("pattern", figures.points.marked_figure, pattern, shown, labels)
    yield Drawing.of(
        "functions", figures.points.functions_figure, functions, of_marks, envelope, pattern.intensity, labels
    )


def _announce_cost(pattern: Pattern, widest: float, reach: float, simulations: int) -> None:
    observed, simulated = 3 * pattern.pairs_within(widest), simulations * pattern.pairs_within(reach)
    if observed + simulated > _SLOW_PAIRS:
        note(
            Topic.RESULT,
            f"This test counts about {(observed + simulated) / 1e9:,.0f} billion pairs. To be quicker, give "
            f"⟨simulations={ONE_IN - 1}⟩ (or 0, for no verdict), or halve ⟨radii⟩ and ⟨max_radius⟩ ({reach:.4g}), "
            "which leaves a quarter of the pairs.",
        )


def _reciprocal_kernel(plan: TestPlan) -> FloatArray:
    """1/λ at each point, from a kernel estimate of the others."""
    least = 1 / plan.window.area  # or one isolated point would outweigh all the rest
    return 1 / np.maximum(KernelIntensity(plan.pattern, plan.sigma, "uniform", ROUGH).leaving_one_out(), least)


def _verdict(
    pattern: Pattern, envelope: Envelope | None, simulations: int, spaced: spacing.ClarkEvans, quadrat: QuadratTest
) -> Tested:
    entries: dict[str, Any] = {"verdict": None, "p_value": None}
    rows: list[dict[str, Any]] = []
    words = "no verdict"
    if envelope:
        yield Rows("envelope", envelope_columns(envelope))
        details = {"simulations": simulations, "deviation": envelope.deviation, "radius": envelope.radius}
        entries = {"verdict": envelope.verdict, "p_value": envelope.p_value, "envelope": details}
        rows = [_envelope_row(f"global envelope, {simulations} simulations", envelope)]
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
    rows += [row_of("Clark-Evans", "spacing ratio", ratio, spaced.p_value)]
    rows += [row_of("quadrat counts", f"χ² on {quadrat.df} df", quadrat.chi_squared, quadrat.p_value)]
    yield Shown(f"{len(pattern):,} points: {words}", list(rows), _SHOWN)
    return rows


def _envelope_row(name: str, envelope: Envelope) -> dict[str, Any]:
    return row_of(name, "deviation of L", envelope.deviation, envelope.p_value, envelope.verdict)


def _test_models(plan: TestPlan, nulls: Processes, trend: FittedIntensity | None, executor: Executor) -> Tested:
    """Whatever a process leaves free is fitted first."""
    shared = plan.pattern, plan.steps, plan.correction, plan.simulations, plan.seed, executor
    tested = [(null, envelope_test(*shared, (null.fit.model, null.trend))) for null in nulls.fit(trend, executor)[1]]
    yield from describe_model_tests(tested, plan.axes)
    rows = [_envelope_row(f"against {fitted.name}", envelope) for fitted, envelope in tested]
    yield Shown("Against each process. One that was fitted to these points passes too easily", rows)
    return rows


def _test_interaction(plan: TestPlan, times: Times, executor: Executor) -> Tested:
    correction = "isotropic" if plan.correction == "border" else plan.correction
    if correction != plan.correction:
        note(Topic.RESULT, "The K of space and time has no correction 'border', so its own is isotropic.")
    radii = plan.steps[-1] * np.arange(1, _STEPS_IN_TIME + 1) / _STEPS_IN_TIME
    interaction = interaction_test(
        plan.pattern, times, radii, plan.lags, correction, plan.simulations, plan.seed, executor
    )
    yield from describe_interaction(interaction, plan.simulations, times.duration, plan.survey.axes)
    if interaction.p_value is None:
        return []
    words, days = "no verdict", " days" * times.dated
    if interaction.verdict == "interaction":
        row, column = interaction.clearest
        words = f"they interact, most clearly within {radii[row]:.3g} and a lag of {plan.lags[column]:.3g}{days}"
    elif interaction.verdict:
        words = f"no interaction found, up to {radii[-1]:.3g} and a lag of {plan.lags[-1]:.3g}{days}"
    name = f"space-time K, {plan.simulations} permutations"
    rows = [row_of(name, "mean residual", interaction.statistic, interaction.p_value, interaction.verdict)]
    yield Shown(f"Space and time: {words}", rows, _SHOWN)
    return rows
