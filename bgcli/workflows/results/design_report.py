"""The table, summary and figure of a design."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.design.outlook import Outlook
from bgcli.core.domain.places import Places, number_text
from bgcli.core.errors import counted
from bgcli.core.model.mixtures.mixture import SiteFit
from bgcli.core.names import distinct
from bgcli.core.notices import Topic, warn
from bgcli.io.frames import reproject
from bgcli.plots import figures
from bgcli.workflows.parts import Drawing, Origin, Part, Rows, Shown, Strip, Summary
from bgcli.workflows.results.previews import Dots, Preview
from bgcli.workflows.targets import Batch, Targets

_MOST_SHOWN = 20
_SETTLED = 1e-6
"""With less than this share of the targets in doubt, a limit is no guide."""


class DesignReport:
    """Turns each batch's outlook into a part of the table or grid `criterion`, and adds up the steps.

    The variance is on the scale of the `fitted` model. There are `limits` if the criterion is theirs.
    """

    def __init__(self, targets: Targets, fitted: SiteFit, limits: FloatArray | None, adding: bool) -> None:
        self._targets, self._data, self._adding = targets, fitted.data, adding
        self._scales = fitted.scale_names(fitted.data.variables)
        pairs = () if limits is None else zip(fitted.data.variables, limits.tolist(), strict=True)
        self._limits = {name: limit for name, limit in pairs if np.isfinite(limit)}
        self._preview = Preview(targets, [", ".join(fitted.data.variables)], panels=1)
        self._sums, self._asked, self._filled = np.zeros(1), 0, 0

    def add(self, batch: Batch, outlook: Outlook) -> Rows | Strip:
        self._sums, self._asked = self._sums + outlook.sums, self._asked + len(outlook.before)
        self._filled += int(np.isfinite(outlook.before).sum())
        return self._preview.add("criterion", batch, {"before": outlook.before, "after": outlook.after})

    def parts(self, sites: Places, with_columns: bool) -> Iterator[Part]:
        """Once all the batches are in. The table may end `with_columns` of the sites' own rows."""
        steps = self._sums / self._filled
        if self._limits and steps[0] < _SETTLED:
            warn(
                Topic.RESULT,
                "Every target is all but certain to be on its side of the limit, so these sites gain nothing. Check "
                "⟨exceed⟩, which is in the data's units, or use ⟨criterion=variance⟩.",
            )
        table = self._table(sites, steps, with_columns)
        yield table
        yield Summary({"targets": {"n": self._asked, "blank": self._asked - self._filled}})
        yield Summary({"design": self._entries(steps)})
        what, first = counted(len(sites), "site"), f"; the first {_MOST_SHOWN}" * (len(sites) > _MOST_SHOWN)
        names = list(table.columns)[: 3 + len(self._data.axes.names)]
        rows = [row | {axis: f"{row[axis]:.9g}" for axis in names[1:-2]} for row in table.records()[:_MOST_SHOWN]]
        yield Shown(f"{what} to {'add' if self._adding else 'drop'}{first}", rows, names)
        change = f" ({steps[-1] / steps[0] - 1:+.1%})" if steps[0] > 0 else ""
        before, after = (f"{float(f'{value:.4g}'):,.10g}" for value in steps[[0, -1]])
        yield Shown(f"The {self._meaning} goes from {before} to {after}{change}.", prose=True)
        yield self._drawing(sites, steps)

    @property
    def _meaning(self) -> str:
        if self._limits:
            limits = ", ".join(f"{name} = {number_text(limit)}" for name, limit in self._limits.items())
            return f"expected share of the targets on the wrong side of {limits}"
        shares = ", each as a share of its data's variance," * (len(self._scales) > 1)
        return f"mean kriging variance of {', '.join(self._scales)}{shares}"

    def _entries(self, steps: FloatArray) -> dict[str, Any]:
        return {
            "added" if self._adding else "dropped": len(steps) - 1,
            "criterion": "limit" if self._limits else "variance",
            "meaning": self._meaning.rstrip(","),
            **({"limits": self._limits} if self._limits else {"scale": ", ".join(self._scales)}),
            "before": float(steps[0]),
            "after": float(steps[-1]),
        }

    def _table(self, sites: Places, steps: FloatArray, with_columns: bool) -> Rows:
        axes = self._data.axes
        results = {"criterion": steps[1:], "change": np.diff(steps)}
        names = distinct(axes.names, ["order", *results])
        columns = {"order": np.arange(1, len(steps)), **dict(zip(names, sites.coordinates.T, strict=True)), **results}
        if not with_columns or (table := sites.table) is None:
            return Rows("sites", columns)
        carried = {name: sites.of_rows(values) for name, values in table.carried().items()}
        for name, values in zip(axes.names, sites.coordinates.T, strict=True):
            if name in carried and table.is_numeric(name) and np.array_equal(sites.numbers(name), values):
                del carried[name]
        columns |= dict(zip(distinct(carried, columns), carried.values(), strict=True))
        return Rows("sites", columns, origin=Origin.of(sites))

    def _drawing(self, sites: Places, steps: FloatArray) -> Drawing:
        kept, axes, when = self._preview.kept, self._data.axes, "before" if self._limits else "after"
        if self._limits:
            panel = kept.panel(when, "Chance of the wrong side now", kept.layers[0], "probability")
            quantity, bar = "share on the wrong side", "probability"
        else:
            title = f"Standard deviation {'with' if self._adding else 'without'} the {counted(len(sites), 'site')}"
            panel = kept.panel(when, title, kept.layers[0], "uncertainty")
            panel, quantity = replace(panel, values=np.sqrt(panel.values)), "mean variance"
            bar = self._scales[0] if len(self._scales) == 1 else "share of the data's"
        crs = axes.crs if self._preview.in_data_crs or isinstance(kept, Dots) else self._targets.crs
        old, new = (reproject(places.coordinates, axes.crs, crs) for places in (self._data.places, sites))
        labels = self._preview.labels(0)
        return Drawing.of(
            "design", figures.design.design_figure, panel, labels, bar, old, new, steps, quantity, self._adding
        )
