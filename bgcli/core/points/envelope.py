"""A Monte Carlo test of complete spatial randomness or of a process, by the greatest deviation of L (Ripley 1981).

Given their number, random points are independent and uniform. The observed curve and the simulated ones are then
exchangeable, and all are measured from their common mean, so the rank of the observed deviation is an exact p-value.
It is exact for a process too, unless that was fitted to the same pattern: then the test rejects too seldom.
"""

from typing import TypeAlias

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.points.pairs import besag_l, ripley_k
from bgcli.core.points.processes import Process, Uneven, draw_pattern
from bgcli.core.points.spacing import nearest_distances
from bgcli.core.points.window import Pattern, Window
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL, Executor

ONE_IN = 20
"""The test's level is one in so many."""
_ATTEMPTS = 100

Null: TypeAlias = tuple[Process, Uneven | None]
"""A process with its trend."""


@frozen
class Envelope:
    """The `observed` L leaves `mean` ± `half_width` somewhere exactly when the `verdict` is `clustered` or `regular`.

    It is farthest from the mean at `radius`. Too few simulations to reject give no verdict and no width.
    `nearest_means` holds each simulation's mean nearest distance, unless the window is a rectangle.
    """

    radii: FloatArray
    observed: FloatArray
    mean: FloatArray
    half_width: float
    deviation: float
    radius: float
    p_value: float
    verdict: str | None
    nearest_means: FloatArray


def envelope_test(
    pattern: Pattern,
    radii: FloatArray,
    correction: str,
    simulations: int,
    seed: int,
    executor: Executor = SERIAL,
    null: Null | None = None,
) -> Envelope:
    """A pattern that passes is `random`, or `consistent` with the `null` process."""
    observed = besag_l(ripley_k(pattern, radii, correction, executor=executor))
    shared, label = (pattern, radii, correction, seed, null), f"{null[0].name} patterns" if null else "Random patterns"
    drawn = list(executor.map(_simulate, shared, range(simulations), label))
    curves = np.array([observed, *(curve for curve, _ in drawn)])
    mean = curves.mean(axis=0)
    if not np.isfinite(mean[radii > 0]).any():
        raise InputError("No point is far enough from the border for ⟨correction=border⟩. Lower ⟨max_radius⟩.")
    deviations = np.nanmax(np.abs(curves - mean), axis=1)
    farthest = int(np.nanargmax(np.abs(observed - mean)))
    rank, extreme = int((deviations >= deviations[0] * (1 - 1e-12)).sum()), len(curves) // ONE_IN
    side = "clustered" if observed[farthest] > mean[farthest] else "regular"
    return Envelope(
        radii,
        observed,
        mean,
        half_width=float(np.sort(deviations)[-extreme - 1]) if extreme else np.nan,
        deviation=float(deviations[0]),
        radius=float(radii[farthest]),
        p_value=rank / len(curves),
        verdict=None if not extreme else side if rank <= extreme else "consistent" if null else "random",
        nearest_means=np.array([nearest_mean for _, means in drawn for nearest_mean in means]),
    )


def _simulate(shared: tuple[Pattern, FloatArray, str, int, Null | None], number: int) -> tuple[FloatArray, list[float]]:
    pattern, radii, correction, seed, null = shared
    window = pattern.window
    if null:
        points = _with_pairs(null, window, stream(seed, "null pattern", number))
    else:
        points = window.uniform(len(pattern), stream(seed, "random pattern", number))
    with notices.held():  # the observed pattern has raised whatever concerns the user
        curve = besag_l(ripley_k(Pattern(points, window), radii, correction))
    return curve, [] if window.rectangular or null else [float(nearest_distances(points).mean())]


def _with_pairs(null: Null, window: Window, random: np.random.Generator) -> FloatArray:
    """A pattern of at least two points, as the observed one is."""
    for _ in range(_ATTEMPTS):
        if len(points := draw_pattern(*null, window, random)) > 1:
            return points
    raise InputError(f"This {null[0].name} hardly ever puts two points in the window. Check the units of ⟨model⟩.")
