"""A random forest (Breiman 2001) of scikit-learn's trees, which never predicts a site from its own data.

Each tree sees a bootstrap sample of whole sites, with all their times and depths. At a site of the data only the trees
that missed it have a say. So residuals there are as large as errors elsewhere, and kriging them honours the data.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.frozen import frozen
from bgcli.core.streams import stream
from bgcli.core.tiles import Executor, slices

_MOST_TREES, _ROWS_IN_ALL = 300, 300_000
_FEWEST_VOTES = 32
"""About so many trees at least have missed each site."""
_MOST_ROWS = 12_000
"""That one tree is grown on."""
_MOST_TRIED = 7
"""Features for one split; otherwise half of them."""
_FEWEST_SITES = 10
_LEVELS = 2**10
"""Values are rounded to so many steps for a standard deviation. Their sums are then exact, in whatever units."""
_BATCH = 16


@frozen
class Stations:
    """The distinct sites of the data, which differ in some `columns` of the inputs: those of the map, if they can."""

    columns: slice
    origin: FloatArray
    extent: FloatArray
    search: Neighbors

    @classmethod
    def of(cls, inputs: FloatArray, first: int, plane: int) -> "Stations":
        """The inputs' coordinates start at `first`, and `plane` of them lie on the map."""
        columns = slice(first, first + plane)
        if len(np.unique(inputs[:, columns], axis=0)) < _FEWEST_SITES:
            columns = slice(first, None)
        sites = np.unique(inputs[:, columns], axis=0)
        origin, extent = sites.min(axis=0), np.where(np.ptp(sites, axis=0) > 0, np.ptp(sites, axis=0), 1.0)
        return cls(columns, origin, extent, Neighbors((sites - origin) / extent, 1e-9))

    def __len__(self) -> int:
        return len(self.search)

    def at(self, inputs: FloatArray) -> IntArray:
        """The number of the site at each place, or −1."""
        return self.search.nearest((inputs[:, self.columns] - self.origin) / self.extent, 1, radius=0.0)[0][:, 0]


@frozen
class Forest:
    """`seen` (trees, sites) says which sites each tree was grown on. The trees predict in units of `step`."""

    trees: Sequence[Any]
    seen: BoolArray
    step: float

    @classmethod
    def grown(
        cls,
        features: np.ndarray,
        values: FloatArray,
        sites: IntArray,
        leaf: int,
        executor: Executor,
        count: int | None = None,
    ) -> "Forest":
        """Of values less their mean. A leaf holds at least `leaf` data."""
        missed = max(1 / np.e, 1 - _MOST_ROWS / len(values))
        count = count or int(np.clip(_ROWS_IN_ALL // len(values), _FEWEST_VOTES / missed, _MOST_TREES))
        step = (float(values.std()) or 1.0) / _LEVELS
        shared = features, np.rint((values - values.mean()) / step), sites, leaf
        batches = executor.map(_grow, shared, slices(count, _BATCH), "Growing trees")
        trees, seen = zip(*(pair for batch in batches for pair in batch), strict=True)
        return cls(trees, np.array(seen), step)

    def predict(self, features: np.ndarray, sites: IntArray) -> FloatArray:
        """At places with these features, of which the first are those that it was grown on."""
        features = np.ascontiguousarray(features[:, : self.trees[0].n_features_in_])
        total, votes = np.zeros(len(features)), np.zeros(len(features))
        known = np.flatnonzero(sites >= 0)
        for tree, seen in zip(self.trees, self.seen, strict=True):
            say = np.ones(len(features))
            say[known] = ~seen[sites[known]]
            total += say * tree.predict(features, check_input=False)
            votes += say
        return self.step * total / np.maximum(votes, 1.0)

    @property
    def relevance(self) -> FloatArray:
        """Each feature's share of what the splits explain."""
        return np.asarray(np.mean([tree.feature_importances_ for tree in self.trees], axis=0))


def library_version() -> str:
    import sklearn

    return str(sklearn.__version__)


def _grow(shared: tuple[np.ndarray, FloatArray, IntArray, int], numbers: slice) -> list[tuple[Any, BoolArray]]:
    from sklearn import config_context
    from sklearn.tree import DecisionTreeRegressor

    (features, values, sites, leaf), grown = shared, []
    count, tried = int(sites.max()) + 1, min(-(-features.shape[1] // 2), _MOST_TRIED)
    for number in range(numbers.start, numbers.stop):
        random = stream(0, "tree", leaf, number)
        weights = np.bincount(random.integers(count, size=count), minlength=count)[sites]
        rows = np.sort(random.permutation(np.flatnonzero(weights))[:_MOST_ROWS])
        seed = int(random.integers(2**31))
        tree = DecisionTreeRegressor(max_features=tried, min_samples_leaf=leaf, random_state=seed)
        with config_context(skip_parameter_validation=True):
            tree.fit(features[rows], values[rows], sample_weight=weights[rows].astype(float), check_input=False)
        grown.append((tree, np.bincount(sites[rows], minlength=count) > 0))
    return grown
