"""Results at targets that `--by` dealt out to the groups, put back in the order of their file."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bgcli.io import arrow
from bgcli.io.dataset import Dataset
from bgcli.workflows.parts import Located, Origin, Rows

_PLACE = "(place in the file)"


class RowOrder:
    """`numbered` is the targets with one more column, which comes back in each group's results."""

    def __init__(self, targets: Dataset) -> None:
        self._table = targets.table
        places = arrow.from_numpy(np.arange(len(targets.table), dtype=float))
        self.numbered = replace(targets, table=replace(targets.table, data={**targets.table.data, _PLACE: places}))
        self._parts: dict[str, list[Rows]] = {}

    def takes(self, part: Rows) -> bool:
        """Keep the part if it has a row for each target."""
        if _PLACE in part.columns:
            self._parts.setdefault(part.name, []).append(part)
        return _PLACE in part.columns

    def tables(self) -> Iterator[Rows]:
        """A target whose group gave no result has empty cells."""
        for name, parts in self._parts.items():
            filled = np.concatenate([part.columns[_PLACE] for part in parts]).astype(np.int64)
            places = np.append(filled, np.setdiff1d(np.arange(len(self._table)), filled))
            order, names = np.argsort(places, kind="stable"), list(parts[0].columns)
            of_file, results = names[: names.index(_PLACE)], names[names.index(_PLACE) + 1 :]
            carried = zip(of_file, self._table.carried().values(), strict=True)
            columns = {key: values[places[order]] for key, values in carried}
            for key in results:
                values = np.concatenate([part.columns[key] for part in parts])
                blanks = np.full(len(places) - len(filled), np.nan if values.dtype.kind == "f" else "")
                columns[key] = np.append(values, blanks)[order]
            located = [part.located for part in parts if part.located is not None]
            origin = Origin(self._table.name, self._table.lines[places[order]])
            yield Rows(name, columns, origin=origin, located=Located.joined(located) if located else None)
