"""The models, data and targets of the cases in reference/geostatistics.json, as bgcli's own objects."""

import math

import numpy as np
import pandas as pd

from bgcli.core.covariance.anisotropy import Anisotropy
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.space_time import SPACE_TIME
from bgcli.core.covariance.structures import Nested, Structure
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from tests.support import table


def structure(component):
    """One component of a case's model, other than a nugget or an error."""
    given = {name: value for name, value in component.items() if name not in ("type", "anisotropy", "sills")}
    kind = component["type"]
    if kind == "stable":
        given["power"] = given.pop("exponent")
    elif kind == "power":
        given["slope"] = given.pop("coefficient")
    elif kind == "wave":
        kind, given["scale"] = "hole", given["scale"] / math.pi
    elif kind == "matern_stein":
        kind, given["scale"] = "matern", given["scale"] / (2 * math.sqrt(given["nu"]))
    axes = {name: value for name, value in component.get("anisotropy", {}).items() if name != "axes"}
    if "ratios" in axes:
        axes["ratio"], axes["ratio_z"] = axes.pop("ratios")
    return Structure(family=FAMILIES[kind](**given), anisotropy=Anisotropy(**axes))


def model(components):
    """A list of components, such as a case's `model`."""
    nugget, error = (sum(c["sill"] for c in components if c["type"] == k) for k in ("nugget", "measurement_error"))
    structures = tuple(structure(c) for c in components if c["type"] not in ("nugget", "measurement_error"))
    return Nested(nugget=nugget, error=error, structures=structures)


def case_model(settings):
    """The model of a case of any kind: one variable, several, or space and time."""
    if "coregionalisation" in settings:
        nugget, *rest = settings["coregionalisation"]
        return Coregionalisation(
            nugget=np.array(nugget["sills"], dtype=float),
            error=np.zeros(len(nugget["sills"])),
            structures=tuple(map(structure, rest)),
            sills=tuple(np.array(each["sills"], dtype=float) for each in rest),
        )
    if "family" in settings:
        kind = SPACE_TIME[settings["family"]]
        numbers = {"sill": "sill", "k": "k", "speed": "km_per_day"}
        return kind(
            **{part: model(settings[f"{part}_model"]) for part in kind.parts},
            **{ours: settings[theirs] for ours, theirs in numbers.items() if theirs in settings},
        )
    return model(settings["model"])


def case_data(case):
    """A case's observations, less any known mean, and its targets (each variable's in turn; None without any)."""
    settings = case["settings"]
    names = settings.get("coordinates", ["x", "y"])
    space = Space(len(names), spherical=names[0] == "lon", temporal="time" in settings)
    variables = settings.get("variables") or [{**settings, "data": [case["data"]]}]
    frames = [_rows(each) for each in variables]
    frame = pd.concat(frames)
    basis = _trend(frame, settings)
    centre, spread = basis.mean(axis=0), basis.std(axis=0)

    def sites(rows, sizes, multipliers):
        time = rows[settings["time"]].to_numpy(float) if space.temporal else None
        variable = np.repeat(np.arange(len(sizes)), sizes)
        design = np.column_stack([np.eye(len(sizes))[variable], (_trend(rows, settings) - centre) / spread])
        points = space.points(rows[names].to_numpy(float) * multipliers, time)
        return Sites(points, design[:, :0] if "known_mean" in settings else design, variable if sizes[1:] else None)

    observed = sites(frame, [len(each) for each in frames], settings.get("coordinate_multipliers", 1))
    values = frame["value"].to_numpy() - settings.get("known_mean", 0)
    data = Observations(observed, values, space.resolving(observed.points))
    if "targets" not in settings:
        return data, None
    targets = pd.DataFrame(settings["targets"])
    return data, sites(pd.concat([targets] * len(frames)), [len(targets)] * len(frames), 1)


def _rows(settings):
    frame = pd.concat(map(table, settings["data"])).dropna(subset=settings["variable"])
    if "rows_where" in settings:
        frame = frame.query(settings["rows_where"])
    value = frame[settings["variable"]].astype(float)
    if "indicator_at_most" in settings:
        value = (value <= settings["indicator_at_most"]).astype(float)
    return frame.assign(value=np.log(value) if settings.get("transform") == "log" else value)


def _trend(frame, settings):
    return np.array([frame.eval(term) for term in settings.get("trend", [])], dtype=float).reshape(-1, len(frame)).T
