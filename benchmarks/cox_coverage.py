"""How often the intervals of a Cox process's map hold the true intensity: `python -m benchmarks.cox_coverage`."""

import numpy as np

from bgcli.core import notices
from bgcli.core.covariance.parameters import Free, Template
from bgcli.core.domain.places import Axes
from bgcli.core.model.patterns.cox_map import CoxMap
from bgcli.core.points.cox import LogGaussianCox
from bgcli.core.points.fitting import Contrast, fit_process
from bgcli.core.points.pairs import ripley_k
from bgcli.core.points.window import Pattern, Window

UNIT = Window.box(0, 0, 1, 1)
STUDIES = (100, 0.08, 40), (300, 0.08, 40), (3000, 0.04, 20), (30_000, 0.04, 4)  # points, scale, patterns


def coverage(process: LogGaussianCox, seed: int) -> list[float]:
    """The shares of random places in the 95% and in the 50% interval, with the parameters fitted to one pattern."""
    field = process.field(UNIT, random := np.random.default_rng(seed))
    pattern, places = Pattern(process.scatter(UNIT, field, random), UNIT), random.random((400, 2))
    radii = np.linspace(0, pattern.usual_reach(), 513)
    template = Template(LogGaussianCox(), {(name,): Free() for name in ("intensity", "sill", "scale")})
    with notices.held():
        fit = fit_process(template, Contrast(pattern, radii, ripley_k(pattern, radii), "isotropic"), pattern.intensity)
        assert isinstance(fit.model, LogGaussianCox)
        (law,) = CoxMap.of(fit.model, pattern, Axes(("x", "y")), None).laws(places)
    truth = field[tuple((places * field.shape).astype(int).T)]
    return [float(np.mean((law.quantile(p) < truth) & (truth < law.quantile(1 - p)))) for p in (0.025, 0.25)]


if __name__ == "__main__":
    for points, scale, count in STUDIES:
        process = LogGaussianCox(intensity=points, sill=1.0, scale=scale)
        wide, narrow = np.mean([coverage(process, seed) for seed in range(count)], axis=0)
        print(f"| {points:,} | {scale} | {count} | {wide:.0%} | {narrow:.0%} |", flush=True)
