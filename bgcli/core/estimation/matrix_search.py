"""The search for a coregionalisation by likelihood: its shapes, and then its matrices.

A free matrix is D S² D / r, where S is symmetric and D holds the variables' deviations. So it is valid at every
step, it can lose rank, and neither the units nor the order of the variables matter. For a structure, r is its mean
variogram over a few short lags, which the data fix far better than they fix its sill.
"""

from functools import cached_property

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray
from bgcli.core.covariance.parameters import Path, Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.links import Links, check_variables, warn_of_scarce
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen

_UNIT = 0.25
"""The change in an entry of S that is about as long a step as one in the logarithm of a scale."""
_SHORT_LAGS = np.array([0.03, 0.1, 0.3])
_NUGGET_SHARES = (0.1, 0.5)
_LEAST_ROOT = 0.02
"""A start keeps S this far from losing rank, where it would have no gradient."""


def search_for(template: Template[Covariance], scales: Scales, data: Observations, profile: bool) -> Search:
    """The search for a likelihood of these data."""
    if data.variables == 1:
        return Search(template, scales, profile)
    if template.free:
        check_variables(data)
        warn_of_scarce(data)
    return MatrixSearch(template, scales, Links.of(data))


@frozen
class _Root:
    """The S of the matrix at `path`. Its free entries on and above the diagonal are the coordinates at `place`."""

    path: Path
    free: BoolArray
    place: slice

    @cached_property
    def entries(self) -> list[tuple[int, int]]:
        return [(a, b) for a, b in np.argwhere(np.triu(self.free)).tolist()]

    @cached_property
    def directions(self) -> FloatArray:
        """The change of S along each coordinate, (k, p, p). They are orthogonal, and equally long."""
        directions = np.zeros((len(self.entries), *self.free.shape))
        for k, (a, b) in enumerate(self.entries):
            directions[k, a, b] = directions[k, b, a] = _UNIT if a == b else _UNIT / 2**0.5
        return directions

    def at(self, x: FloatArray) -> FloatArray:
        return np.einsum("k,kab->ab", x[self.place], self.directions)

    def coordinates(self, square: FloatArray) -> FloatArray:
        values, vectors = np.linalg.eigh(square * self.free)
        root = (vectors * np.sqrt(np.maximum(values, _LEAST_ROOT**2))) @ vectors.T
        return np.einsum("ab,kab->k", root, self.directions) / _UNIT**2


class MatrixSearch(Search):
    """The coordinates of the shapes come first. The path of any other is its matrix's, and then its entry."""

    def __init__(self, template: Template[Covariance], scales: Scales, links: Links) -> None:
        super().__init__(template, scales)
        self._links, self._shapes, self._roots = links, len(self.paths), list[_Root]()
        self._units = np.outer(links.deviations, links.deviations)
        self._last: tuple[FloatArray, Covariance, list[FloatArray]] | None = None
        patterns: dict[Path, BoolArray] = {("error",): np.eye(len(self._units), dtype=bool), ("nugget",): links.sharing}
        patterns |= {("sills", k): links.linked for k in range(len(template.model.all_structures()))}
        for path in filter(template.free.__contains__, patterns):
            first = len(self.paths)
            root = _Root(path, patterns[path], slice(first, first + int(np.triu(patterns[path]).sum())))
            self._roots.append(root)
            self.paths += tuple((*path, *entry[: 1 if path == ("error",) else 2]) for entry in root.entries)
        self.bounds = np.vstack([self.bounds, np.tile([-1e4, 1e4], (len(self.paths) - self._shapes, 1))])

    @property
    def fitted(self) -> tuple[Path, ...]:
        return (*(root.path for root in self._roots), *self.estimated)

    @property
    def numbers(self) -> dict[Path, str]:
        """Such as `sill[1,2]`, with the variables numbered from 1."""
        structures, labels = self.template.model.all_structures(), {}
        for path in self.paths[self._shapes :]:
            name, entry = str(path[0]), path[1:]
            if name == "sills":
                k, entry = int(path[1]), path[2:]
                name = self.template.label(("structures", k, "family", structures[k].family.amplitude_name))
            labels[path] = f"{name}[{','.join(str(int(index) + 1) for index in entry)}]"
        return labels | super().numbers

    def is_angle(self, path: Path) -> bool:
        return path in self.axes and super().is_angle(path)

    def starts(self, most: int = 96) -> FloatArray:
        """Each start of the shapes, with the variables' covariance split in a few ways between nugget and sills."""
        small = np.array([root.path[0] != "sills" for root in self._roots], dtype=bool)
        splits = []
        for share in _NUGGET_SHARES if small.any() and not small.all() else _NUGGET_SHARES[:1]:
            shares = np.where(small, share / max(small.sum(), 1), (1 - share * small.any()) / max((~small).sum(), 1))
            pairs = zip(self._roots, shares, strict=True)
            splits.append([root.coordinates(own * self._links.correlations) for root, own in pairs])
        shapes = super().starts(max(most // len(splits), 1))
        return np.array([np.concatenate([x, *split]) for x in shapes for split in splits])

    def model(self, x: FloatArray, amplitude: float = 1.0) -> Covariance:
        shaped, units = self._shaped(x[: self._shapes])
        matrices = {root.path: (own := root.at(x)) @ own * unit for root, unit in zip(self._roots, units, strict=True)}
        return shaped.changed({path: own.diagonal() if path == ("error",) else own for path, own in matrices.items()})

    def kernel(self, x: FloatArray, lags: Lags) -> DataCovariance:
        """The covariance is linear in the matrices, so its derivatives in their coordinates are exact."""
        model, moved = self.nearby(x)
        count, variables = len(model.all_structures()), len(self._units)
        rates = np.zeros((len(x) - self._shapes, count + 2, variables, variables))
        for root in self._roots:
            half = root.directions @ root.at(x)
            column = int(root.path[1]) if root.path[0] == "sills" else count + (root.path == ("error",))
            rows = slice(root.place.start - self._shapes, root.place.stop - self._shapes)
            rates[rows, column] = (half + half.transpose(0, 2, 1)) * self._unit(model, root)
        weights = rates[:, : len(lags.terms(model))]  # The structures, and then the nugget if it is seen.
        return DataCovariance.of(model, lags, moved).with_slopes(weights, np.einsum("kaa->ka", rates[:, -1]))

    def bend(self, x: FloatArray, gradient: FloatArray) -> FloatArray:
        """2 tr(G dS dS), for the positive part G of the gradient in S². Without it, losing rank takes many steps."""
        bend = np.zeros((len(x), len(x)))
        for root in self._roots:
            values, vectors = np.linalg.eigh(root.at(x))
            sums = values[:, None] + values
            turned = vectors.T @ root.at(gradient) @ vectors / _UNIT**2
            pulls, axes = np.linalg.eigh(vectors @ (turned * sums / (sums**2 + 1e-16)) @ vectors.T)
            weighted = root.directions @ (axes * np.sqrt(np.maximum(pulls, 0.0)))
            bend[root.place, root.place] = 2 * np.einsum("kab,lab->kl", weighted, weighted)
        return bend

    def vector(self, model: Covariance) -> FloatArray:
        matrices = [np.diag(own) if (own := model.get(root.path)).ndim == 1 else own for root in self._roots]
        pairs = zip(self._roots, matrices, strict=True)
        return np.concatenate([super().vector(model), *(r.coordinates(own / self._unit(model, r)) for r, own in pairs)])

    def _shaped(self, x: FloatArray) -> tuple[Covariance, list[FloatArray]]:
        """The template with these shapes, and its roots' units. The last are kept, as most steps leave them alone."""
        if self._last is None or not np.array_equal(self._last[0], x):
            shaped = super().model(x)
            self._last = x.copy(), shaped, [self._unit(shaped, root) for root in self._roots]
        return self._last[1:]

    def _unit(self, model: Covariance, root: _Root) -> FloatArray:
        """What multiplies S²."""
        if root.path[0] != "sills":
            return self._units
        structure = model.all_structures()[int(root.path[1])]
        length = structure.family.length * (structure.anisotropy.ratio or 1.0) ** 0.5
        return self._units / max(
            float(structure.family.shape(_SHORT_LAGS * self.scales.diagonal / length).mean()), 1e-12
        )
