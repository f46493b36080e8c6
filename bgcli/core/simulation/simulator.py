"""Realisations of a Gaussian field at any targets, conditional on data or not.

for values in simulate(Request(model, space, targets, data), seed, count): ...
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bgcli.core import memory
from bgcli.core.arrays import FloatArray, IntArray
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.core.simulation import registry
from bgcli.core.simulation.unconditional import DrawPoints, Unconditional
from bgcli.core.streams import stream
from bgcli.core.tally import Tally
from bgcli.core.tiles import SERIAL, Executor, slices

if TYPE_CHECKING:
    from bgcli.core.simulation.conditioning import Conditioning

_MOST_IN_BATCH = 32
_VALUES_IN_BATCH = 2**20, 2**23
"""Of unconditional draws, and of conditional ones, which share the work of finding covariances."""


@frozen
class Request:
    """A draw has a value for each of `targets`, then for each of `members`; NaN where a site is incomplete.

    targets: points, in the `space` of the `data` if there are any. A grid among them is recognised.
    members: points that stand for areas, so that the nugget is left out of them.
    error:   the variance of independent errors that are added at the targets.

    Without data the mean is zero. A model without a sill has no mean, so then each draw averages zero.
    """

    model: Covariance
    space: Space
    targets: Sites
    data: Observations | None = None
    algorithm: str = "auto"
    members: Sites | None = None
    error: FloatArray | float = 0.0


def simulate(request: Request, seed: int, count: int, executor: Executor = SERIAL) -> Iterator[FloatArray]:
    """Draws 0 to count − 1, each as it is made."""
    return Simulator(request, executor).draws(seed, count, executor)


class Simulator:
    """A request, ready to draw. Draw k depends on the seed and k alone.

    algorithms: those that were used; none for pure noise.
    error:      the largest departure from the model's covariance that was measured, as a share of the variance.
    """

    def __init__(self, request: Request, executor: Executor = SERIAL) -> None:
        registry.check_name(request.algorithm)
        data, model = request.data, request.model
        targets, members = self._usable_sites(request)
        self._noise = np.empty(0) if data is None else np.sqrt(model.noise(data))
        self._conditionings = [] if data is None else _conditionings(data, model, targets, members, executor)
        where = _locations(targets, members, data, request.space)
        relative = not model.bounded or (data is not None and data.sites.design.shape[1] > 0)
        self._field = Unconditional(model.terms(where.space), where, relative, request.algorithm, executor)
        self._width, self.algorithms, self.error = len(where.points), self._field.algorithms, self._field.error
        self._centred = _rows_of_each_variable(where) if data is None and not model.bounded else []
        self._batch = int(np.clip(_VALUES_IN_BATCH[data is not None] // self._width, 1, _MOST_IN_BATCH))

    def _usable_sites(self, request: Request) -> tuple[Sites, Sites]:
        """The complete targets and members. A draw has `_size` values, and theirs are at `_rows`, or else all."""
        all_targets = request.targets
        all_members = all_targets.take(slice(0)) if request.members is None else request.members
        target_rows, member_rows = _complete(all_targets), _complete(all_members)
        targets, members = all_targets.take(target_rows), all_members.take(member_rows)
        if (usable := len(targets) + len(members)) == 0:
            raise InputError(
                "No target is left to simulate. Check ⟨mask⟩, and the targets' coordinates and covariates."
            )
        asked = len(all_targets)
        self._size, self._edges = asked + len(all_members), (len(targets), usable)
        self._rows: IntArray | None = None
        self._errors: FloatArray | None = None
        if usable < self._size:
            self._rows = np.concatenate([np.arange(asked)[target_rows], np.arange(asked, self._size)[member_rows]])
        if np.any(request.error):
            self._errors = np.sqrt(np.broadcast_to(request.error, asked)[target_rows])
        return targets, members

    def draws(self, seed: int, count: int, executor: Executor = SERIAL) -> Iterator[FloatArray]:
        for batch in self.fitting(executor).map(_draw_batch, (self, seed), slices(count, self._batch), "Simulating"):
            yield from batch

    def numbered(self, seed: int, numbers: Sequence[int]) -> Iterator[FloatArray]:
        """The draws that have these numbers, one batch after another."""
        for batch in slices(len(numbers), self._batch):
            yield from self.draw([stream(seed, "realization", k) for k in numbers[batch]])

    def fitting(self, executor: Executor) -> Executor:
        """The executor, with fewer threads if their work space would not fit in memory."""
        bytes_per_thread = 8 * (3 * (self._batch + 1) * self._width + 2 * self._field.most_normals)
        threads = max(int(min(memory.available() / 2 / bytes_per_thread, executor.threads)), 1)
        return executor if threads == executor.threads else Executor(threads, executor.progress)

    def draw(self, generators: Sequence[np.random.Generator]) -> FloatArray:
        """One draw (generators, targets + members) from each generator."""
        points, end = self._edges
        fields = np.zeros((len(generators), self._width))
        at_data = np.zeros((max(self._batch, len(generators)), len(self._noise)))
        for field, simulated, random in zip(fields, at_data, generators, strict=False):
            self._field.add_draw(field, random)
            for rows in self._centred:
                field[rows] -= field[rows].mean()
            if len(simulated):
                simulated += field[end:].reshape(len(simulated), -1).mean(axis=1)
                simulated += self._noise * random.standard_normal(len(simulated))
        for part, conditioning in self._conditionings:
            conditioning.apply(fields[:, part], at_data)
        if self._errors is not None:
            fields[:, :points] += self._errors * [random.standard_normal(points) for random in generators]
        if self._rows is None:
            return fields[:, :end]
        draws = np.full((len(generators), self._size), np.nan)
        draws[:, self._rows] = fields[:, :end]
        return draws


def _draw_batch(shared: tuple[Simulator, int], batch: slice) -> FloatArray:
    simulator, seed = shared
    return simulator.draw([stream(seed, "realization", k) for k in range(batch.start, batch.stop)])


def _complete(sites: Sites) -> IntArray | slice:
    if np.isfinite(sites.points).all() and np.isfinite(sites.design).all():
        return slice(None)
    return np.flatnonzero(np.isfinite(sites.points).all(axis=1) & np.isfinite(sites.design).all(axis=1))


def _conditionings(
    data: Observations, model: Covariance, targets: Sites, members: Sites, executor: Executor
) -> "list[tuple[slice, Conditioning]]":
    """What conditions the targets and the members on the data, each with its share of a draw."""
    from bgcli.core.simulation.conditioning import Conditioning, kriging_for

    end = len(targets) + len(members)
    kriging = kriging_for(data, model, end)
    shares = [(slice(len(targets)), targets, True), (slice(len(targets), end), members, False)]
    conditionings = [
        (share, Conditioning(kriging, sites, pointwise, executor)) for share, sites, pointwise in shares if len(sites)
    ]
    sum((conditioning.tally for _, conditioning in conditionings), Tally()).report()
    return conditionings


def _rows_of_each_variable(where: DrawPoints) -> list[IntArray | slice]:
    variable = where.variable
    return [slice(None)] if variable is None else [np.flatnonzero(variable == k) for k in set(variable)]


def _locations(targets: Sites, members: Sites, data: Observations | None, space: Space) -> DrawPoints:
    """The targets, the members, and then the data, each of which is several points if it is a block's mean."""
    groups = [(targets, True), (members, False)]
    if data is not None and data.over_polygons:
        groups.append((data.sites.spread, False))
    elif data is not None:
        offsets = np.zeros((1, space.columns)) if data.support is None else data.support
        sites = data.sites.take(np.repeat(np.arange(len(data)), len(offsets)))
        groups.append((replace(sites, points=sites.points + np.tile(offsets, (len(data), 1))), data.support is None))
    groups = [(sites, pointwise) for sites, pointwise in groups if len(sites)]
    first = groups[0][0]
    points = np.vstack([sites.points for sites, _ in groups]) if len(groups) > 1 else first.points
    variable, leading = None, len(first)
    if first.variable is not None:
        variable = np.concatenate([sites.variable for sites, _ in groups])
        leading = int(np.argmax(np.append(first.variable, -1) != variable[0]))
    pointwise = np.repeat([at_points for _, at_points in groups], [len(sites) for sites, _ in groups])
    return DrawPoints(points, variable, pointwise, leading, space.resolving(points) if data is None else data.space)
