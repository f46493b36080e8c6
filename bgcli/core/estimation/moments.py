"""The method of moments for Spartan fields (Hristopulos 2003).

Three averages of the data, S0 (variance), S1 (gradient) and S2 (curvature), are matched to their expectations E.
The shape minimises Φ = [1 − (S1/S0)(E0/E1)]² + [1 − (S2/S1)(E1/E2)]², which is free of the sill, and the sill is S0.
"""

import itertools
import math

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.families.spartan import Spartan
from bgcli.core.covariance.family import Family
from bgcli.core.covariance.parameters import Free, Path, Template
from bgcli.core.covariance.structures import Covariance, Nested
from bgcli.core.domain.grid import Layout
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.pairs import pairs_within
from bgcli.core.errors import InputError, listing
from bgcli.core.estimation.minimise import minimise
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.result import Fit
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note, warn
from bgcli.core.tiles import Executor

_FAMILY: Path = ("structures", 0, "family")
_SILL: Path = (*_FAMILY, "sill")
_SPARSEST = 0.05  # a grid's differences are used if this share of the data have all their neighbours
_MERGED = 1e-3  # scattered pairs whose distances differ by this share are evaluated as one


@frozen
class Moments:
    """`sample` holds S0, S1 and S2. E1 and E2 are `weights` (2, m) times the variogram at `distances` (m,).

    The distances are along the long axis of the anisotropy, and `spacing` is that of the data.
    """

    sample: FloatArray
    distances: FloatArray
    weights: FloatArray
    spacing: float

    def expected(self, family: Family) -> FloatArray:
        """E0, E1 and E2 of a family with a sill."""
        return np.append(family.amplitude, self.weights @ family.variogram(self.distances))

    @property
    def white(self) -> FloatArray:
        """E0, E1 and E2 of white noise of variance 1."""
        return np.append(1.0, self.weights.sum(axis=1))


def fit_moments(template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor) -> Fit:
    """Fit one Spartan structure. A fixed nugget or error has its share taken off the sample moments."""
    model, free = _estimable(template)
    moments = sample_moments(data, model.structures[0].anisotropy.matrix(data.space.axes))
    white = model.nugget + float(model.noise(data).mean())
    target = moments.sample - white * moments.white
    if target.min() <= 0:
        raise InputError(
            f"⟨method=moments⟩ finds no roughness in the data beyond a nugget and error of {white:g}. "
            "Lower them in ⟨model⟩, or use ⟨method=reml⟩."
        )
    # Such scales bound ξ by 0.05 and 200 spacings, beyond which three moments cannot tell values apart.
    scales = Scales(float(target[0]), moments.spacing / 2, 20 * moments.spacing, dim=data.space.axes)
    shape = Template(model.changed({_SILL: 1.0}), {path: free[path] for path in free if path != _SILL})
    search = Search(shape, scales)

    def distance(x: FloatArray) -> float:
        ratios = target / moments.expected(search.model(x).get(_FAMILY))
        return float(np.sum((1 - ratios[1:] / ratios[:-1]) ** 2))

    end = minimise(distance, search.starts(), search.bounds)
    sill = model.get(_SILL)
    if _SILL in free:
        sill = min(max(float(target[0]), free[_SILL].min or 0.0), free[_SILL].max or math.inf)
    fitted = search.reported(end.x).changed({_SILL: sill})
    if len(search.paths) == 2 and end.value > 1e-6:
        warn(
            Topic.FIT,
            f"No {model.name} model has the data's three moments: their distance stays at {end.value:.2g}. "
            "Compare with ⟨method=reml⟩ or another family.",
        )
    expected = moments.expected(fitted.get(_FAMILY)) + white * moments.white
    report = dict(zip(("S0", "S1", "S2", "E0", "E1", "E2"), np.append(moments.sample, expected).tolist(), strict=True))
    converged = end.converged or end.value < 1e-12
    return Fit(
        fitted, "moments", end.value, converged, tuple(free), further={"moments": report}, limits=search.limits(end.x)
    )


def _estimable(template: Template[Covariance]) -> tuple[Nested, dict[Path, Free]]:
    """The model with a free nugget or error set to zero, and the parameters that remain free."""
    model = template.model
    if not (isinstance(model, Nested) and len(model.structures) == 1 and isinstance(model.get(_FAMILY), Spartan)):
        raise InputError(f"⟨method=moments⟩ fits one spartan structure, not {model.name}. Use ⟨method=reml⟩ or wls.")
    white = [path for path in template.free if len(path) == 1]
    free = {path: freedom for path, freedom in template.free.items() if path not in white}
    if beyond := [template.label(path) for path in free if path[-1] not in ("sill", "scale", "eta1")]:
        raise InputError(
            f"⟨method=moments⟩ estimates only sill, scale and eta1, not {listing(beyond)}. "
            "Give their values in ⟨model⟩, or use ⟨method=whittle⟩ or reml."
        )
    for (name,) in white:
        note(Topic.FIT, f"Three moments leave no room to estimate the {name}, so it is set to 0.")
    return model.changed(dict.fromkeys(white, 0.0)), free


def sample_moments(data: Observations, stretch: FloatArray) -> Moments:
    """The moments about the least-squares trend. `stretch` is the anisotropy's matrix."""
    residuals = data.residuals()
    if data.layout is not None and not data.space.spherical:
        if (moments := _on_grid(data.layout, residuals, stretch)) is not None:
            return moments
        note(Topic.FIT, "Few cells have all their neighbours, so the moments come from pairs of points.")
    return _from_pairs(data, residuals, stretch)


def _on_grid(layout: Layout, residuals: FloatArray, stretch: FloatArray) -> Moments | None:
    """Mean squares of central differences and of the Laplacian, over cells whose neighbours are all present."""
    grid, field = layout.grid, layout.spread(residuals)
    axes = [k for k in range(grid.dim) if grid.shape[k] > 1]
    inner = [slice(1, -1) if k in axes else slice(None) for k in range(grid.dim)]
    centre = field[tuple(inner)]
    gradient, laplacian = np.zeros(centre.shape), np.zeros(centre.shape)
    for k in axes:
        after, before = (field[(*inner[:k], part, *inner[k + 1 :])] for part in (slice(2, None), slice(-2)))
        gradient += ((after - before) / (2 * grid.step[k])) ** 2
        laplacian += (after - 2 * centre + before) / grid.step[k] ** 2
    whole = np.isfinite(laplacian)
    if not axes or np.count_nonzero(whole) < _SPARSEST * len(residuals):
        return None
    sample = np.array([np.mean(residuals**2), gradient[whole].mean(), np.mean(laplacian[whole] ** 2)])

    steps = np.diag(grid.step)
    stencil = [(p * steps[k], c / grid.step[k] ** 2) for k in axes for p, c in ((-1, 1), (0, -2), (1, 1))]
    terms = [(2 * steps[k], (0.5 / grid.step[k] ** 2, 0.0)) for k in axes]
    terms += [(a - b, (0.0, -c * d)) for (a, c), (b, d) in itertools.product(stencil, repeat=2) if (a != b).any()]
    lags, weights = map(np.array, zip(*terms, strict=True))
    return Moments(sample, np.linalg.norm(lags @ stretch.T, axis=1), weights.T, min(grid.step[k] for k in axes))


def _from_pairs(data: Observations, residuals: FloatArray, stretch: FloatArray) -> Moments:
    """Semivariances over (2a, 6a] and (0, 2a] as S1 and S2, with a the median distance to the nearest neighbour."""
    from scipy.spatial import KDTree

    sites = np.unique(data.points, axis=0)
    spacing = float(np.median(KDTree(sites).query(sites, k=2)[0][:, 1]))
    reach = spacing * (1 + 1e-9)  # so that rounding does not split the pairs that lie exactly on a limit
    first, second = pairs_within(data.points, 6 * reach, "⟨method=moments⟩", "Use ⟨sample⟩ or ⟨method=vecchia⟩.")
    lags = data.points[first] - data.points[second]
    distance, stretched = np.linalg.norm(lags, axis=1), np.linalg.norm(lags @ stretch.T, axis=1)
    classes = [distance > 2 * reach, (distance > data.space.tolerance) & (distance <= 2 * reach)]
    if not all(chosen.any() for chosen in classes):
        raise InputError(
            f"⟨method=moments⟩ needs pairs of points up to {2 * spacing:g} apart and from there to {6 * spacing:g}, "
            "and the data lack one kind. Use ⟨method=reml⟩."
        )
    halves = (residuals[first] - residuals[second]) ** 2 / 2
    sample = np.array([np.mean(residuals**2), *(halves[chosen].mean() for chosen in classes)])

    group = 2 * (np.log(np.maximum(stretched / spacing, 1e-9) / 1e-9) / _MERGED).astype(np.intp) + classes[0]
    counts = np.bincount(group)
    weights = np.array([np.bincount(group, chosen) / np.count_nonzero(chosen) for chosen in classes])
    used = counts > 0
    return Moments(sample, np.bincount(group, stretched)[used] / counts[used], weights[:, used], spacing)
