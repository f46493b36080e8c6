"""A template's free parameters as a vector of pure numbers, for every estimator's optimiser.

    search = Search(template, Scales.of(data), profile=True)
    end = minimise(objective, search.starts(), search.bounds)     # the objective calls search.model(x)
    model, limits = search.reported(end.x, amplitude), search.limits(end.x)

When `search.profiled`, `search.model(x)` is right up to a factor, which the objective finds in closed form and
hands back as `amplitude`. Of a `Coregionalisation` the shapes alone are searched; `MatrixSearch` adds the rest.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.ellipsoid import Ellipsoid
from bgcli.core.covariance.family import Family
from bgcli.core.covariance.parameters import Path, Template
from bgcli.core.covariance.space_time import Separable
from bgcli.core.covariance.structures import Covariance
from bgcli.core.estimation.axes import SearchAxis, default_axis
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.shared_axes import DEPARTURE, SLIGHT_DEPARTURE, SharedAxes
from bgcli.core.streams import stream

_ELONGATION = SearchAxis("linear", 1.0, -math.log(100), math.log(100), (0.0,))
_THIN = 0.01
_STEP = 1e-6


class Search:
    """Coordinate j belongs to `paths[j]` through `axes[paths[j]]`, with three exceptions.

    A plane's free azimuth a and ratio r become −log r · (cos 2a, sin 2a), and the scale beside them the geometric
    mean of both axes, so that isotropy is an ordinary point. The amplitude of a family without a sill becomes its
    variogram at a tenth of the diagonal, whose unit does not change with the exponent. Structures that share an
    orientation in 3-D have the coordinates of `SharedAxes`.
    """

    def __init__(self, template: Template[Covariance], scales: Scales, profile: bool = False) -> None:
        self.template, self.scales = template, scales
        model = template.model
        self._declared = declared = dict(model.parameters())
        amplitudes = [path for path in declared if declared[path].unit == "amplitude"]
        free = [path for path in declared if path in template.free]
        if isinstance(model, Coregionalisation):
            free, amplitudes = [path for path in free if path not in amplitudes], []
        self.estimated = tuple(free)

        # The factors of a separable model matter only up to a multiple each.
        parts = model.parts if isinstance(model, Separable) else ()
        self._shares = {part: [path for path in amplitudes if path[0] == part] for part in parts}
        self._amplitudes = [path for path in amplitudes if path[0] not in parts]
        self._pinned = {pin: 1.0 for paths in self._shares.values() if (pin := self._pin(paths))}
        scalable = ("k",) not in declared or self._unconstrained(("k",)) or self._zero(("k",))
        pin = self._pin(self._amplitudes) if profile and scalable else None
        self.profiled = pin is not None
        if pin:
            self._pinned[pin] = scales.variance

        self._sloped = [path for path in free if path in amplitudes and self._slopes(path)]
        self._planes = [path[:-2] for path in free if path[-1] == "azimuth" and self._turns_freely(path[:-2])]
        self._shared = self._shared_axes()
        self.departures = self._shared.paths if self._shared else []
        followers = self._shared.followers if self._shared else []
        self.paths = tuple(path for path in free if path not in self._pinned and path not in followers)
        self.axes = {path: self._axis(path) for path in self.paths}
        ends = [(axis.coordinate(axis.low), axis.coordinate(axis.high)) for axis in self.axes.values()]
        self.bounds: FloatArray = np.array(ends).reshape(-1, 2)

    @property
    def count(self) -> int:
        """How many numbers are estimated."""
        return len(self.paths) + self.profiled

    @property
    def fitted(self) -> tuple[Path, ...]:
        """The template's paths that it finds values for."""
        return self.estimated

    @property
    def numbers(self) -> dict[Path, str]:
        """The single numbers among those, with their names for users."""
        return {path: self.template.label(path) for path in self.estimated}

    def is_angle(self, path: Path) -> bool:
        """Whether this coordinate is an angle in radians."""
        plain = path[:-2] not in self._planes and path not in self.departures and not self._thinness(path)
        return self._declared[path].unit == "angle" and plain

    def starts(self, most: int = 96) -> FloatArray:
        """Vectors (s, k): every combination of the axes' starts, or `most` that use each start equally often."""
        levels = [list(dict.fromkeys(map(axis.coordinate, axis.starts))) for axis in self.axes.values()]
        if math.prod(map(len, levels)) <= most:
            return np.array(list(itertools.product(*levels)), dtype=float)
        random = stream(0, "starts")
        return np.column_stack([random.permutation(np.resize(level, most)) for level in levels])

    def model(self, x: FloatArray, amplitude: float = 1.0) -> Covariance:
        """The model at x, its covariance multiplied by `amplitude`."""
        values = self._pinned | {path: axis.value(at) for (path, axis), at in zip(self.axes.items(), x, strict=True)}
        for owner in self._planes:
            azimuth, ratio, scale = _plane_paths(owner)
            u, v = values[azimuth], values[ratio]
            values[azimuth], values[ratio] = math.degrees(math.atan2(v, u)) / 2, math.exp(-math.hypot(u, v))
            if scale in values:
                values[scale] /= math.sqrt(values[ratio])
        if self._shared:
            values |= self._shared.parameters(values)
        if amplitude != 1.0:
            values |= {path: values[path] * amplitude for path in self._amplitudes if path in values}
            values |= {path: values[path] / amplitude for path in [("k",)] if path in values}
        model = self.template.model.changed(values)
        slopes = {path: values[path] / self._rise(model, path) for path in self._sloped}
        return model.changed(slopes) if slopes else model

    def nearby(self, x: FloatArray) -> tuple[Covariance, list[tuple[Covariance, float]]]:
        """The model at x, and for each of the `axes` the model a small step along it, with that step."""
        # A nugget of exactly 0 would drop out of the model's terms, and its derivative with it.
        x = np.where(x == 0, 1e-24, x)
        steps = np.where(x + _STEP > self.bounds[:, 1], -_STEP, _STEP)
        moves = list(zip(x + np.diag(steps), steps, strict=True))[: len(self.axes)]
        return self.model(x), [(self.model(there), step) for there, step in moves]

    def kernel(self, x: FloatArray, lags: Lags) -> DataCovariance:
        """The covariance of the data at x, with its derivative along each coordinate."""
        model, moved = self.nearby(x)
        return DataCovariance.of(model, lags, moved)

    def bend(self, x: FloatArray, gradient: FloatArray) -> FloatArray | float:
        """What the curving of the coordinates adds to a Hessian, where that matters."""
        return 0.0

    def vector(self, model: Covariance) -> FloatArray:
        """The x of a model laid out like the template, or the nearest within bounds."""
        values = {path: float(model.get(path)) for path in self.estimated}
        values |= {path: values[path] * self._rise(model, path) for path in self._sloped}
        for pin, pinned in self._pinned.items():
            factor = pinned / (values[pin] or 1e-9 * pinned)
            group = self._shares.get(str(pin[0]), self._amplitudes)
            values |= {path: values[path] * factor for path in group if path in values}
            values |= {path: values[path] / factor for path in [("k",)] if path in values}
        for owner in self._planes:
            azimuth, ratio, scale = _plane_paths(owner)
            if scale in values:
                values[scale] *= math.sqrt(values[ratio])
            angle, size = 2 * math.radians(values[azimuth]), -math.log(values[ratio])
            values[azimuth], values[ratio] = size * math.cos(angle), size * math.sin(angle)
        if self._shared:
            values |= self._shared.coordinates(model)
        return np.array([axis.coordinate(values[path]) for path, axis in self.axes.items()])

    def reported(self, x: FloatArray, amplitude: float = 1.0) -> Covariance:
        """The model at x as users see it: free angles in their usual ranges, and separable factors of sill 1."""
        model = self.model(x, amplitude)
        values: dict[Path, float] = {}
        for owner in {path[:-1] for path in self.estimated if self._declared[path].unit == "angle"}:
            if owner[:-1] in self.template.shared:
                continue
            whole = self._is_whole_ellipsoid(owner[:-1])
            values |= self._longest_first(model, owner[:-1]) if whole else self._folded_angles(model, owner)
        for part, paths in self._shares.items() if self.estimated else ():
            values |= {path: model.get(path) / model.get((part,)).sill for path in paths}
        return model.changed(values) if values else model

    def on_bounds(self, x: FloatArray) -> dict[Path, bool]:
        """The parameters that are on a bound, and whether it is the upper one."""
        near = np.abs(x[:, None] - self.bounds) < np.where(self.bounds == 0, 1e-9, 1e-4)
        return {path: bool(upper) for path, (lower, upper) in zip(self.paths, near, strict=True) if lower or upper}

    def limits(self, x: FloatArray) -> tuple[str, ...]:
        """A sentence for each parameter on a bound. A variance of 0 is an ordinary estimate, and gets none."""
        model, sentences = self.model(x), []
        for path, upper in self.on_bounds(x).items():
            if path in self.departures:
                sentences.append(f"In {model.name}, the axes ended on a bound: {_LOOSE_AXES}")
                continue
            if path[-2:-1] == ("anisotropy",) and path[:-2] in self._planes:
                path, upper = _plane_paths(path[:-2])[1], False
            value, owner, unit = model.get(path), model.get(path[:-1]), self._declared[path].unit
            if value == 0 and (unit == "amplitude" or path == ("k",)):
                continue
            meaning = owner.limit(str(path[-1]), upper) if isinstance(owner, Family) else None
            meaning = meaning or _MEANINGS.get((str(path[-1]), upper)) or _MEANINGS.get((unit, upper))
            given = self.template.free[path].max if upper else self.template.free[path].min
            if given is not None and math.isclose(given, value, rel_tol=1e-3):
                meaning = f"the data ask for a value beyond its {'max' if upper else 'min'}"
            at = "" if self.profiled and unit == "amplitude" else f", {value:.4g}"
            where = f"In {model.name}, {self.template.label(path)} ended on its {'upper' if upper else 'lower'} bound"
            sentences.append(f"{where}{at}: {meaning.rstrip('.')}." if meaning else f"{where}{at}.")
        return tuple(dict.fromkeys(sentences))

    def _shared_axes(self) -> SharedAxes | None:
        """None also if the axes have been fixed since the template was made."""
        owners = tuple(owner for owner in self.template.shared if (*owner, "anisotropy", "roll") in self.template.free)
        if not owners:
            return None
        scaled = all(self._unconstrained((*owner, "family", "scale")) for owner in owners)
        return SharedAxes(owners, self.scales.frame or Ellipsoid.of(Anisotropy()), scaled, self.template.own_ratios)

    def _axis(self, path: Path) -> SearchAxis:
        if path in self.departures:
            return DEPARTURE if self.scales.frame is None or self.template.own_ratios else SLIGHT_DEPARTURE
        if path[-1] in ("azimuth", "ratio") and path[:-2] in self._planes:
            return _ELONGATION
        variance = 1.0 if path[0] in self._shares else self.scales.variance
        axis = default_axis(path, self._declared[path], self.scales, variance)
        if self._declared[path].unit == "amplitude" and not self.profiled and path[0] not in self._shares:
            shared = sum(other[-1] not in ("nugget", "error") for other in self._amplitudes) or 1
            axis = replace(axis, starts=tuple(start / shared for start in axis.starts))
        if thinness := self._thinness(path):
            axis = replace(axis, kind="sinh", unit=math.degrees(thinness))
        return axis.within(self.template.free[path], self._declared[path], self.template.label(path))

    def _thinness(self, path: Path) -> float | None:
        """If this angle tilts thin layers, the start of their `ratio_z`: so many radians already cross a layer."""
        ratio = self.template.free.get((*path[:-1], "ratio_z")) if path[-1] in ("dip", "roll") else None
        return ratio.start if ratio and ratio.start and 0 < ratio.start < _THIN else None

    def _unconstrained(self, path: Path) -> bool:
        """Whether a parameter is free, and the user has said nothing more about it."""
        free = self.template.free.get(path)
        return free is not None and (free.start, free.min, free.max, free.prior) == (None,) * 4

    def _zero(self, path: Path) -> bool:
        return path not in self.template.free and self.template.model.get(path) == 0

    def _pin(self, amplitudes: list[Path]) -> Path | None:
        """The amplitude to hold still, if these may all be multiplied by one factor."""
        live = [path for path in amplitudes if not self._zero(path)]
        if not live or not all(map(self._unconstrained, live)):
            return None
        return min(live, key=lambda path: (path[-1] == "error", path[-1] == "nugget"))

    def _slopes(self, path: Path) -> bool:
        owner = self.template.model.get(path[:-1])
        return isinstance(owner, Family) and not owner.bounded and self._unconstrained(path)

    def _rise(self, model: Covariance, path: Path) -> float:
        """The shape of the family that owns `path`, at the reference lag."""
        structure = model.get(path[:-2])
        lag = (self.scales.time_span if path[0] == "time" else self.scales.diagonal) / 10
        lag /= math.sqrt(structure.anisotropy.ratio) * structure.family.length
        return float(structure.family.shape(np.array([lag]))[0])

    def _turns_freely(self, owner: Path) -> bool:
        azimuth, ratio, scale = _plane_paths(owner)
        structure = self.template.model.get(owner)
        size = scale if scale in self._declared else (*owner, "family", structure.family.amplitude_name)
        plain = all(map(self._unconstrained, (azimuth, ratio, size)))
        return plain and self.scales.dim == 2 and not structure.anisotropy.zonal

    def _is_whole_ellipsoid(self, owner: Path) -> bool:
        """Whether a 3-D structure can have its axes in any order: all its angles, ratios and lengths are free."""
        structure, free = self.template.model.get(owner), self.template.free
        angles = all(self._unbounded((*owner, "anisotropy", name)) for name in ("azimuth", "dip", "roll"))
        sizes = (*owner, "anisotropy", "ratio"), (*owner, "anisotropy", "ratio_z"), (*owner, "family", "scale")
        scaled = all(path in free for path in sizes) and _has_one_length(structure.family)
        return self.scales.dim == 3 and angles and scaled and not structure.anisotropy.zonal

    def _longest_first(self, model: Covariance, owner: Path) -> dict[Path, float]:
        scale = (*owner, "family", "scale")
        ellipsoid = Ellipsoid.of(model.get(owner).anisotropy, model.get(scale)).longest_first()
        axes = {(*owner, "anisotropy", name): getattr(ellipsoid.anisotropy(), name) for name in Anisotropy.declared()}
        return axes | {scale: float(ellipsoid.lengths[0])}

    def _folded_angles(self, model: Covariance, owner: Path) -> dict[Path, float]:
        """The same axes, by a free azimuth in [0, 180), and a free dip and roll in (−90, 90].

        Half a turn of one angle mirrors those that follow it.
        """
        angles = {name: float(model.get((*owner, name))) for name in ("azimuth", "dip", "roll")}
        turning = [name for name in angles if self._unbounded((*owner, name))]
        for place, name in enumerate(angles):
            if name not in turning:
                continue
            mirrored = list(angles)[place + 1 :] if self.scales.dim == 3 else []
            period = 180 if all(other in turning or angles[other] == 0 for other in mirrored) else 360
            if name == "azimuth":
                turns = math.floor(angles[name] / period + 1e-12)
                angles[name] = max(angles[name] - period * turns, 0.0)
            else:
                turns = math.ceil(angles[name] / period - 0.5 - 1e-12)
                angles[name] = min(angles[name] - period * turns, period / 2)
            if period == 180 and turns % 2:
                angles |= {other: -angles[other] for other in mirrored}
        return {(*owner, name): angles[name] for name in turning}

    def _unbounded(self, path: Path) -> bool:
        free = self.template.free.get(path)
        return free is not None and free.min is None and free.max is None


def _plane_paths(owner: Path) -> tuple[Path, Path, Path]:
    return (*owner, "anisotropy", "azimuth"), (*owner, "anisotropy", "ratio"), (*owner, "family", "scale")


def _has_one_length(family: Family) -> bool:
    """Whether its scale alone says how far it reaches."""
    sizes = [name for name, declared in family.declared().items() if declared.unit in ("length", "wavenumber")]
    return [name for name in sizes if math.isfinite(getattr(family, name))] == ["scale"]


_LOOSE_AXES = "the data hardly fix the length of one of them, so its ratio means little."
_MEANINGS = {
    ("length", True): "the variogram reaches no sill within the data, so only its rise is known; a ⟨trend⟩ may help",
    ("length", False): "the structure acts as a nugget at the data's spacing",
    ("nugget", True): "the data show no spatial correlation",
    ("amplitude", False): "the structure adds nothing to the model",
    ("ratio", False): "the structure varies almost along one direction alone",
}
