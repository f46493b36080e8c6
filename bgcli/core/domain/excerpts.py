"""The parts of a raster that stand for it while a model is fitted. But for its two extremes, the values have no say."""

import numpy as np

from bgcli.core.arrays import BoolArray, FloatArray, IntArray
from bgcli.core.domain.neighbors import Neighbors
from bgcli.core.domain.pyramid import Pyramid
from bgcli.core.frozen import frozen
from bgcli.core.streams import stream

_PATCHES, _SCATTERED, _GAPS, _PROBES = 600, 38_000, 3000, 30_000
_MARGIN = 8
_PATCH = np.mgrid[-_MARGIN:_MARGIN, -_MARGIN:_MARGIN].reshape(2, -1)
_DISC = _PATCH[:, (_PATCH**2).sum(axis=0) <= 10]
"""A cell and its 36 nearest."""


@frozen
class Cells:
    """Data by the rising `numbers` of their cells."""

    numbers: IntArray
    values: FloatArray

    @classmethod
    def joined(cls, parts: list["Cells"]) -> "Cells":
        numbers, first = np.unique(np.concatenate([part.numbers for part in parts]), return_index=True)
        return cls(numbers, np.concatenate([part.values for part in parts])[first])


@frozen
class Excerpts:
    """sample: under 200,000 data to fit to: patches for the short lags, a scatter for the long ones, and the extremes.
    gaps:   some cells without a value. The sample has a datum from the rim beside each, and so shows how deep it lies.
    probes: data whose errors show where a variance is too high or too low. `surroundings` has them and their nearest.
    """

    sample: Cells
    gaps: IntArray
    probes: IntArray
    surroundings: Cells

    @classmethod
    def of(cls, raster: Pyramid, seed: int) -> "Excerpts":
        """One pass over the raster. Each band gives its share."""
        (height, width), census, random = raster.grid.shape, raster.census, stream(seed, "excerpts")
        sizes = np.array([(rows.stop - rows.start) * width for rows in raster.bands])
        quotas = [_shares(census.counts, count) for count in (_PATCHES, _SCATTERED, _PROBES)]
        quotas.append(_shares(sizes - census.counts, _GAPS))
        sample, gaps, probes, surroundings = [], [], [], []
        for rows, *counts in zip(raster.bands, *quotas, strict=True):
            top = max(rows.start - _MARGIN, 0)
            image = raster.read(slice(top, min(rows.stop + _MARGIN, height)))
            known, inside = ~np.isnan(image), slice((rows.start - top) * width, (rows.stop - top) * width)
            data, blank = (inside.start + np.flatnonzero(mask.ravel()[inside]) for mask in (known, ~known))
            centres, scatter, tested, empty = (
                random.choice(cells, count, replace=False)
                for cells, count in zip((data, data, data, blank), counts, strict=True)
            )
            extremes = census.extremes - top * width
            extremes = extremes[(inside.start <= extremes) & (extremes < inside.stop)]
            fitted = np.concatenate([_about(centres, _PATCH, known), scatter, extremes, _rims(empty, known)])
            near = _about(tested, _DISC, known)
            sample.append(Cells(fitted + top * width, image.ravel()[fitted]))
            surroundings.append(Cells(near + top * width, image.ravel()[near]))
            gaps.append(empty + top * width)
            probes.append(tested + top * width)
        rising = (np.sort(np.concatenate(cells)) for cells in (gaps, probes))
        return cls(Cells.joined(sample), next(rising), next(rising), Cells.joined(surroundings))


def _shares(sizes: IntArray, count: int) -> IntArray:
    """`count` in all, in proportion to the sizes, and none above its size."""
    total = int(sizes.sum())
    return np.diff(np.cumsum(sizes) * min(count, total) // max(total, 1), prepend=0)


def _about(centres: IntArray, offsets: IntArray, known: BoolArray) -> IntArray:
    """The known cells at these offsets (2, m) from the centres."""
    places = np.array(np.unravel_index(centres, known.shape))[:, :, None] + offsets[:, None]
    rows, columns = places[:, ((places >= 0) & (places < np.reshape(known.shape, (2, 1, 1)))).all(axis=0)]
    return (rows * known.shape[1] + columns)[known[rows, columns]]


def _rims(gaps: IntArray, known: BoolArray) -> IntArray:
    """The known cell that is nearest to each gap."""
    inner = np.pad(known, 1, constant_values=True)
    rim = np.argwhere(known & ~(inner[:-2, 1:-1] & inner[2:, 1:-1] & inner[1:-1, :-2] & inner[1:-1, 2:]))
    if not (len(rim) and len(gaps)):
        return gaps[:0]
    places = np.column_stack(np.unravel_index(gaps, known.shape))
    rows, columns = rim[Neighbors(rim.astype(float)).nearest(places.astype(float), 1)[0][:, 0]].T
    return np.asarray(rows * known.shape[1] + columns)
