"""A sample variogram as a table, a summary and a figure."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from bgcli.core.arrays import FloatArray
from bgcli.core.domain.data import Data
from bgcli.core.model.composition import Composition
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.sample import SampleVariogram
from bgcli.plots import figures
from bgcli.plots.facets import Curves
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Summary


def describe_sample(
    sample: SampleVariogram, binning: Binning, model: Composition[Any], data: Data, band: Mapping[str, FloatArray]
) -> Iterator[Part]:
    """`band` has the `low` and `high` of an envelope, or nothing."""
    envelope = {f"envelope_{name}": limit for name, limit in band.items()}
    yield (table := Rows("variogram", sample.table(data.variables) | envelope))
    rows, names = table.records(), ", ".join(model.scale_names(data.variables))
    yield Summary({"estimator": sample.estimator, "bins": len(sample), "pairs": sample.pairs.sum(), "variogram": rows})
    yield Shown(f"Sample variogram of {names}" + ", down the hole" * binning.downhole, rows)
    yield curves_drawing("variogram", partial(figures.fits.sample_curves, sample, binning, model, data, **band))


def curves_drawing(name: str, curves: Callable[[], Curves]) -> Drawing:
    """The figure of some variograms, which are worked out only if it is drawn."""
    return Drawing(name, partial(figures.variograms.curves_figure, curves), facet=curves)
